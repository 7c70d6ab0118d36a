import { randomBytes } from 'node:crypto'
import { MillraceError } from '../../common/errors.js'
import type { Lock } from '../../common/lock.js'
import { blameLostLock } from '../../common/lock.js'
import { describeProcess } from '../../common/process-identity.js'
import { retry } from '../../common/retry.js'
import type { Engine, LocatedFile, WriteOptions, WrittenFile } from '../engines/engine.js'
import { partitionFolders, partitionOf } from '../schema/partition.js'
import type { TableDefinition } from '../schema/tables.js'
import { namesOf } from '../schema/tables.js'
import type { CommitJournal } from './commit.js'
import { commit, JOURNAL, recover, STAGING } from './commit.js'
import { LockedStore } from './locked-store.js'
import {
  isMigrated,
  type Manifest,
  readManifest,
  type StoredFile,
  type StoredTable,
  unmigratedError,
} from './manifest.js'
import type { Store } from './store.js'

/** A table's file as a transaction sees it: committed, or staged by this transaction. */
export interface TableFile extends StoredFile, LocatedFile {}

export interface TransactionOptions {
  /** Called once, with a notice for the user, if this has to wait for another writer. */
  readonly onWait?: ((notice: string) => void) | undefined
  /** Without this, a warehouse of an earlier format version is refused. */
  readonly allowUnmigrated?: boolean
}

const LOCK_WAIT_MS = 15 * 60_000

/** Runs `work` as the warehouse's only writer, then commits all that it changed. If it throws, nothing changes. */
export async function withTransaction<Result>(
  store: Store,
  work: (tx: Transaction) => Promise<Result>,
  { onWait, allowUnmigrated }: TransactionOptions = {},
): Promise<Result> {
  const lock = await waitForLock(store, onWait)
  let tx: Transaction | undefined
  try {
    const locked = await LockedStore.open(store, lock)
    await recover(locked)
    tx = new Transaction(locked, await readManifest(store))
    if (!allowUnmigrated && !isMigrated(tx.manifest)) throw unmigratedError(tx.manifest, 'nothing was written')
    const result = await work(tx)
    const journal = tx.toJournal()
    if (journal) await commit(locked, journal)
    return result
  } catch (error) {
    return await blameLostLock(lock, error)
  } finally {
    await discardStaged(store, tx).finally(() => lock.release())
  }
}

/** If a journal is left, the staged files are committed data, which the next command moves into place. */
async function discardStaged(store: Store, tx: Transaction | undefined): Promise<void> {
  if (tx && (await store.sizeOf(JOURNAL)) === undefined) await store.remove(tx.staging)
}

class LockHeld extends MillraceError {}

function waitForLock(store: Store, onWait: TransactionOptions['onWait']): Promise<Lock> {
  const deadline = Date.now() + LOCK_WAIT_MS
  let holder = ''
  async function attempt(): Promise<Lock> {
    const lock = await store.tryLock()
    if (!('heldBy' in lock)) return lock
    holder = describeProcess(lock.heldBy)
    throw new LockHeld(`${store.locate('.')} is still being written by ${holder}; try again when it ends`)
  }
  return retry(attempt, {
    firstDelayMs: 50,
    maxDelayMs: 1000,
    onFailure(error, failures) {
      if (!(error instanceof LockHeld) || Date.now() > deadline) throw error
      if (failures === 1) onWait?.(`waiting for ${holder}, which is writing to the warehouse`)
    },
  })
}

/** One writer's uncommitted changes to the warehouse. Readers see none of them until the commit. */
export class Transaction {
  readonly store: Store
  /** The folder of this transaction's uncommitted files. */
  readonly staging: string
  /** The format version to commit. Only a migration changes it. */
  formatVersion: number
  readonly #tables: Map<string, StoredTable>
  readonly #notes: Record<string, unknown>
  /** From each new file's final path to its staged one. */
  readonly #staged = new Map<string, string>()
  /** The same for files that replace existing ones. */
  readonly #replacements = new Map<string, string>()
  readonly #removals = new Set<string>()
  readonly #id: string
  #names = 0
  #isCancelled = false

  constructor(
    private readonly locked: LockedStore,
    /** The state before this transaction. */
    readonly manifest: Manifest,
  ) {
    this.#tables = new Map(Object.entries(manifest.tables))
    this.#notes = { ...manifest.notes }
    this.#id = `${String(manifest.commit + 1).padStart(6, '0')}-${randomBytes(4).toString('hex')}`
    this.store = locked.store
    this.formatVersion = manifest.formatVersion
    this.staging = `${STAGING}/${this.#id}`
  }

  /** A table's files, with this transaction's changes. */
  files(name: string): TableFile[] {
    const table = this.#tables.get(name)
    return (table?.files ?? []).map((file) => ({
      ...file,
      location: this.store.locate(this.#staged.get(file.path) ?? file.path),
      partition: partitionOf(file.path, table?.partitionBy ?? []),
    }))
  }

  /** Whether this transaction wrote a file. */
  isStaged({ path }: StoredFile): boolean {
    return this.#staged.has(path)
  }

  /** A table as it is stored, kept columns included, or as declared if it is not stored yet. */
  table(declared: TableDefinition): TableDefinition {
    return this.#tables.get(declared.name) ?? declared
  }

  /** Creates a table, or changes its columns. Its existing files are marked as missing any new ones. */
  define({ name, columns, partitionBy }: TableDefinition): void {
    const stored = this.#tables.get(name)
    const added = namesOf(columns).filter((column) => !stored?.columns.some(({ name }) => name === column))
    const files = (stored?.files ?? []).map((file) =>
      added.length > 0 ? { ...file, missingColumns: [...(file.missingColumns ?? []), ...added] } : file,
    )
    this.#tables.set(name, { name, columns: columns.map(({ doc: _, ...column }) => column), partitionBy, files })
  }

  /** Throws if the writer's lock was lost. Call it before changing a file outside the commit. */
  confirmLock(): Promise<void> {
    return this.locked.lock.confirm()
  }

  /** Adds a query's rows to a table, and returns the new files. See `Engine.write`. */
  async write(engine: Engine, table: TableDefinition, select: string, options: Omit<WriteOptions, 'folder'> = {}) {
    return this.add(table, await engine.write(table, select, { ...options, folder: this.scratch() }))
  }

  /** Adds to a table files that were written below a `scratch` folder. */
  add(table: TableDefinition, written: readonly WrittenFile[]): TableFile[] {
    const added = written.map((file): TableFile => {
      const folders = partitionFolders(table.partitionBy, file.partition)
      const path = ['warehouse', table.name, ...folders, `part-${this.#uniqueName()}.parquet`].join('/')
      this.#staged.set(path, this.store.pathOf(file.location))
      return { ...file, path }
    })
    this.define(table)
    this.#setFiles(table.name, (files) => [...files, ...added.map(({ path, rows, bytes }) => ({ path, rows, bytes }))])
    return added
  }

  /** Takes files out of a table. They stay readable until the commit. */
  remove(name: string, files: readonly { readonly path: string }[]): void {
    const paths = new Set(files.map(({ path }) => path))
    this.#setFiles(name, (stored) => stored.filter(({ path }) => !paths.has(path)))
    for (const path of paths) this.discard(path)
  }

  /** Has the commit remove a file that is in no table. */
  discard(path: string): void {
    this.#replacements.delete(path)
    if (!this.#staged.delete(path)) this.#removals.add(path)
  }

  /** Has the commit replace a file that is in no table by one that was written below a `scratch` folder. */
  replace(path: string, location: string): void {
    this.#replacements.set(path, this.store.pathOf(location))
  }

  /** Whether the commit will replace or remove a file. */
  supersedes(path: string): boolean {
    return this.#replacements.has(path) || this.#removals.has(path)
  }

  /** Has the commit add a JSON file that is in no table. Returns the path that it will have. */
  async attach(folder: string, content: string): Promise<string> {
    const name = `${this.#uniqueName()}.json`
    await this.locked.write(`${this.staging}/${name}`, content)
    this.#staged.set(`${folder}/${name}`, `${this.staging}/${name}`)
    return `${folder}/${name}`
  }

  /** Sets a note in the manifest. The value is JSON. */
  note(key: string, value: unknown): void {
    this.#notes[key] = value
  }

  /** The location for a new folder of working files, which is removed when the transaction ends. */
  scratch(): string {
    return this.store.locate(`${this.staging}/${this.#names++}`)
  }

  /** Has the transaction end without a commit, whatever it stages. */
  cancel(): void {
    this.#isCancelled = true
  }

  /** The journal for the commit, or `undefined` if nothing has changed. */
  toJournal(): CommitJournal | undefined {
    if (this.#isCancelled) return undefined
    const state = { tables: Object.fromEntries(this.#tables), notes: this.#notes }
    const { tables, notes, commit } = this.manifest
    const moves = [...this.#staged].map(([to, from]) => [from, to] as const)
    const replacements = [...this.#replacements].map(([to, from]) => [from, to] as const)
    const changes = moves.length + replacements.length + this.#removals.size
    const isSame = JSON.stringify(state) === JSON.stringify({ tables, notes })
    const { formatVersion } = this
    if (isSame && formatVersion === this.manifest.formatVersion && changes === 0) return undefined
    const manifest = { formatVersion, commit: commit + 1, ...state }
    return { formatVersion, moves, replacements, removals: [...this.#removals], manifest }
  }

  #setFiles(name: string, edit: (files: readonly StoredFile[]) => StoredFile[]): void {
    const table = this.#tables.get(name)
    if (table) this.#tables.set(name, { ...table, files: edit(table.files) })
  }

  #uniqueName(): string {
    return `${this.#id}-${this.#names++}`
  }
}
