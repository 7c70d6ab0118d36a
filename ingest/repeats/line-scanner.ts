import { readFileSync } from 'node:fs'

interface Exports {
  readonly memory: WebAssembly.Memory
  hash(start: number, end: number): number
  scan(start: number, end: number, maxLine: number, out: number, outEnd: number): number
}

/** The memory holds the results of `scan`, and then its input. */
const INPUT = 12 * 1024
/** Small enough to stay in the processor's cache. */
const STEP_BYTES = 1 << 17
const SPARE_BYTES = 16
const WASM_PAGE_BYTES = 65_536

let instance: Exports | undefined

/** Copies bytes to `INPUT` in the memory of line-scanner.wat. */
function load(bytes: Buffer): Exports {
  instance ??= new WebAssembly.Instance(
    new WebAssembly.Module(readFileSync(new URL('line-scanner.wasm', import.meta.url))),
  ).exports as unknown as Exports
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
  const input = bytes.subarray(start, Math.min(end, start + STEP_BYTES))
  const { memory, scan } = load(input)
  const written = scan(INPUT, INPUT + input.length, Math.min(maxLine, STEP_BYTES), 0, INPUT)
  return { found: new DataView(memory.buffer, 0, written), shift: start - INPUT }
}
