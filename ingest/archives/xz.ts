import xz from 'xz-decompress'
import { ArchiveFault, bytesAt, cutShort, damaged, type FileContent } from '../tail/file-content.js'

/** XZ Embedded, as the package compiles it. */
interface XzExports {
  readonly memory: WebAssembly.Memory
  create_context(): number
  supply_input(context: number, length: number): void
  get_next_output(context: number): number
}

/** The package's own stream never signals the end of input, and holds a global lock that nested archives would deadlock on. */
const loader = xz.XzReadableStream as unknown as {
  _getModuleInstance(): Promise<void>
  _moduleInstance: { exports: XzExports } | undefined
}

/** The 32-bit fields of a context. */
const FIELD = { capacity: 0, input: 1, inputUsed: 2, inputSize: 3, output: 4, outputSize: 5 }
const [OK, STREAM_END] = [0, 1]
const UNSUPPORTED: Readonly<Record<number, string>> = {
  4: 'a dictionary over 64 MB',
  6: 'a filter or a SHA-256 check',
}

let loading: Promise<unknown> = Promise.resolve()

/** Each decoder has its own instance, whose memory goes with it. */
function instantiate(): Promise<XzExports> {
  const instance = loading.then(async () => {
    await loader._getModuleInstance()
    const exports = loader._moduleInstance?.exports as XzExports
    loader._moduleInstance = undefined
    return exports
  })
  loading = instance.catch(() => {})
  return instance
}

/** Any number of xz streams, with any padding between them. */
export async function* unxz(source: FileContent): AsyncGenerator<Buffer, void> {
  const wasm = await instantiate()
  const context = wasm.create_context()
  // A view dies when the memory grows, so none is kept.
  const fields = () => new Uint32Array(wasm.memory.buffer, context, 6)
  const field = (name: keyof typeof FIELD) => fields()[FIELD[name]] as number
  for (let [position, status, size] = [0, OK, 0]; status !== STREAM_END; ) {
    if (field('inputUsed') === field('inputSize') && size < field('capacity')) {
      // Empty input tells the decoder that the file has ended.
      const input = await bytesAt(source, position, field('capacity'))
      position += input.length
      new Uint8Array(wasm.memory.buffer).set(input, field('input'))
      wasm.supply_input(context, input.length)
    }
    status = wasm.get_next_output(context)
    const feature = UNSUPPORTED[status]
    if (feature) throw new ArchiveFault('unsupported', `is an xz file with ${feature}; pipe xzcat into -`)
    if (status !== OK && status !== STREAM_END) throw field('inputSize') === 0 ? cutShort() : damaged('xz')
    size = field('outputSize')
    if (size > 0) yield Buffer.from(new Uint8Array(wasm.memory.buffer, field('output'), size))
    fields()[FIELD.outputSize] = 0
  }
}
