import { mkdir, rm, writeFile } from 'node:fs/promises'
import path from 'node:path'
import { forEachConcurrently } from '../../common/concurrency.js'
import { Snapshot, type SnapshotFile } from './snapshot.js'
import type { Store } from './store.js'

const CHUNK_BYTES = 4 << 20

/** A snapshot of a remote store for the embedded engine. Each file is copied to a local folder when it is first scanned. */
export class CopiedSnapshot extends Snapshot {
  readonly #copied = new Set<string>()

  constructor(
    private readonly remote: Snapshot,
    private readonly store: Store,
    private readonly folder: string,
  ) {
    const paths = Object.values(remote.manifest.tables).flatMap(({ files }) => files.map((file) => file.path))
    const release = () => rm(folder, { recursive: true, force: true }).finally(remote.release)
    super(remote.manifest, new Map(paths.map((file) => [file, path.join(folder, path.basename(file))])), release)
  }

  override async scan(...[engine, name, options]: Parameters<Snapshot['scan']>): Promise<void> {
    const missing = this.remote.files(name, options?.days).filter((file) => !this.#copied.has(file.path))
    await mkdir(this.folder, { recursive: true })
    await forEachConcurrently(missing, async (file) => {
      await writeFile(path.join(this.folder, path.basename(file.path)), this.#chunksOf(file))
      this.#copied.add(file.path)
    })
    await super.scan(engine, name, options)
  }

  async *#chunksOf({ location, bytes }: SnapshotFile): AsyncGenerator<Uint8Array> {
    for (let start = 0; start < bytes; start += CHUNK_BYTES) {
      yield await this.store.readRange(this.store.pathOf(location), start, Math.min(bytes, start + CHUNK_BYTES))
    }
  }
}
