import { randomBytes } from 'node:crypto'
import { setTimeout as sleep } from 'node:timers/promises'
import { MillraceError } from '../../common/errors.js'
import type { Lock } from '../../common/lock.js'
import { FORMAT_VERSION } from '../../config/data-folder.js'
import { writeInSlices } from '../engines/duckdb/slices.js'
import type { Engine, LocatedFile, WrittenFile } from '../engines/engine.js'
import { partitionFolders, partitionOf } from '../schema/partition.js'
import type { TableDefinition } from '../schema/tables.js'
import { commit, JOURNAL, type Journal, recover, STAGING } from './commit.js'
import { type Manifest, readManifest, type StoredFile, type StoredTable } from './manifest.js'
import type { Store } from './store.js'

/** A table's file as a change sees it: committed, or staged by this change. */
export interface TableFile extends StoredFile, LocatedFile {}

export interface ChangeOptions {
  /** Called once if another writer is at work and this one has to wait. */
  readonly onWait?: ((holder: string) => void) | undefined
}

const LOCK_PATIENCE_MS = 15 * 60_000

/** Runs `work` as the warehouse's only writer, then commits all that it changed. If it throws, nothing changes. */
export async function changeWarehouse<Result>(
  store: Store,
  work: (change: Change) => Promise<Result>,
  { onWait }: ChangeOptions = {},
): Promise<Result> {
  const lock = await waitForLock(store, onWait)
  try {
    await recover(store)
    const change = new Change(store, await readManifest(store))
    const result = await work(change)
    const journal = change.toJournal()
    if (journal) await commit(store, journal)
    return result
  } finally {
    // With a journal in place the staged files are committed data, which the next command moves.
    await store
      .read(JOURNAL)
      .then((journal) => (journal === undefined ? store.remove(STAGING) : undefined))
      .finally(() => lock.release())
  }
}

async function waitForLock(store: Store, onWait: ChangeOptions['onWait']): Promise<Lock> {
  const deadline = Date.now() + LOCK_PATIENCE_MS
  for (let attempt = 0; ; attempt++) {
    const lock = await store.tryLock()
    if (!('heldBy' in lock)) return lock
    if (attempt === 0) onWait?.(lock.heldBy)
    if (Date.now() > deadline) {
      throw new MillraceError(`${store.locate('.')} is still being written by ${lock.heldBy}; try again when it ends`)
    }
    await sleep(Math.min(1000, 50 * (attempt + 1)))
  }
}

/** The warehouse as one writer is changing it. Nobody else sees any of it until the commit. */
export class Change {
  readonly #tables: Map<string, StoredTable>
  readonly #notes: Record<string, unknown>
  /** Where each file that is not yet in its place waits. */
  readonly #staged = new Map<string, string>()
  readonly #removals = new Set<string>()
  readonly #id: string
  #names = 0

  constructor(
    readonly store: Store,
    /** The state before this change. */
    readonly manifest: Manifest,
  ) {
    this.#tables = new Map(Object.entries(manifest.tables))
    this.#notes = { ...manifest.notes }
    this.#id = `${String(manifest.commit + 1).padStart(6, '0')}-${randomBytes(4).toString('hex')}`
  }

  /** A table's files as they now stand. */
  files(name: string): TableFile[] {
    const table = this.#tables.get(name)
    return (table?.files ?? []).map((file) => ({
      ...file,
      location: this.store.locate(this.#staged.get(file.path) ?? file.path),
      partition: partitionOf(file.path, table?.partitionBy ?? []),
    }))
  }

  /** Creates a table, or restates its columns. */
  define({ name, columns, partitionBy }: TableDefinition): void {
    const files = this.#tables.get(name)?.files ?? []
    this.#tables.set(name, { name, columns: columns.map(({ name, type }) => ({ name, type })), partitionBy, files })
  }

  /** Adds a query's rows to a table, and returns the new files. See `Engine.write`. */
  async write(engine: Engine, table: TableDefinition, select: string, partition?: readonly string[], rows?: number) {
    // Slicing first counts the rows, which is cheap only where they are known, and not a user's query.
    if (engine.name === 'duckdb' && rows !== undefined && !partition && table.partitionBy.length > 0) {
      return this.add(table, await writeInSlices(engine, table, { select, rows }, () => this.scratch()))
    }
    return this.add(table, await engine.write(table, select, { folder: this.scratch(), partition, rows }))
  }

  /** Adds files that were written below `scratch` to a table. */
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

  /** Removes a file that is in no table, with the commit. */
  discard(path: string): void {
    if (!this.#staged.delete(path)) this.#removals.add(path)
  }

  /** Adds a file that is in no table, with the commit, and returns the path that it will have. */
  async attach(folder: string, content: string): Promise<string> {
    const name = `${this.#uniqueName()}.json`
    await this.store.write(`${STAGING}/${name}`, content)
    this.#staged.set(`${folder}/${name}`, `${STAGING}/${name}`)
    return `${folder}/${name}`
  }

  /** Sets a note in the manifest. The value is JSON. */
  note(key: string, value: unknown): void {
    this.#notes[key] = value
  }

  /** The location for a new folder of working files, which goes when the change ends. */
  scratch(): string {
    return this.store.locate(`${STAGING}/${this.#uniqueName()}`)
  }

  /** What there is to commit, if anything. */
  toJournal(): Journal | undefined {
    const state = { tables: Object.fromEntries(this.#tables), notes: this.#notes }
    const { tables, notes, commit } = this.manifest
    const moves = [...this.#staged].map(([to, from]) => [from, to] as const)
    const isSame = JSON.stringify(state) === JSON.stringify({ tables, notes })
    if (isSame && moves.length + this.#removals.size === 0) return undefined
    const manifest = { formatVersion: FORMAT_VERSION, commit: commit + 1, ...state }
    return { formatVersion: FORMAT_VERSION, moves, removals: [...this.#removals], manifest }
  }

  #setFiles(name: string, edit: (files: readonly StoredFile[]) => StoredFile[]): void {
    const table = this.#tables.get(name)
    if (table) this.#tables.set(name, { ...table, files: edit(table.files) })
  }

  #uniqueName(): string {
    return `${this.#id}-${this.#names++}`
  }
}
