import { readFileSync } from 'node:fs'

interface Exports {
  readonly memory: WebAssembly.Memory
  hash(start: number, end: number): number
  /** Absent on a processor without vector instructions, where every line takes the slower, exact path. */
  scan?(start: number, end: number, maxLine: number, out: number, outEnd: number): number
}

/** The size of each line's record in the result of `scanLines`. */
export const FOUND_BYTES = 12
/** The memory holds the results of `scan`, and then its input. */
const INPUT = FOUND_BYTES * 1024
/** Small enough to stay in the processor's cache. */
const STEP_BYTES = 1 << 17
const SPARE_BYTES = 16
const WASM_PAGE_BYTES = 65_536

let instance: Exports | undefined

function instantiate(): Exports {
  const read = (name: string) => readFileSync(new URL(`${name}.wasm`, import.meta.url))
  const lineHash = new WebAssembly.Instance(new WebAssembly.Module(read('line-hash'))).exports
  const code = read('line-scanner')
  const scanner = WebAssembly.validate(code)
    ? new WebAssembly.Instance(new WebAssembly.Module(code), { lineHash })
    : undefined
  return { ...lineHash, ...scanner?.exports } as unknown as Exports
}

/** Copies bytes to `INPUT` in the memory of line-hash.wat. */
function load(bytes: Buffer): Exports {
  instance ??= instantiate()
  const { memory } = instance
  const missing = INPUT + bytes.length + SPARE_BYTES - memory.buffer.byteLength
  if (missing > 0) memory.grow(Math.ceil(missing / WASM_PAGE_BYTES))
  new Uint8Array(memory.buffer).set(bytes, INPUT)
  return instance
}

export const hashLine = (text: Buffer): number => load(text).hash(INPUT, INPUT + text.length)

/**
 * Finds the first few hundred plain lines of `bytes[start, end)`. For each, `found` has the offsets of its end and its
 * first quote, to which `shift` must be added, and its hash. It is valid until the next call.
 */
export function scanLines(bytes: Buffer, start: number, end: number, maxLine: number) {
  instance ??= instantiate()
  const input = bytes.subarray(start, instance.scan ? Math.min(end, start + STEP_BYTES) : start)
  const { memory, scan } = load(input)
  const written = scan?.(INPUT, INPUT + input.length, Math.min(maxLine, STEP_BYTES), 0, INPUT) ?? 0
  return { found: new DataView(memory.buffer, 0, written), shift: start - INPUT }
}
