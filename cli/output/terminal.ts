import { styleText } from 'node:util'

/** Control characters, line separators and bidirectional marks. */
const UNSAFE = /[\p{Cc}\u2028\u2029\u061c\u200e\u200f\u202a-\u202e\u2066-\u2069]/gu

/** Escapes untrusted text, so that it stays on one line and cannot control the terminal. */
export const printable = (text: string): string =>
  text.replace(UNSAFE, (character) => {
    const code = character.charCodeAt(0)
    return code < 0x100 ? `\\x${code.toString(16).padStart(2, '0')}` : `\\u${code.toString(16).padStart(4, '0')}`
  })

export const printableLines = (text: string): string => text.split('\n').map(printable).join('\n')

export const print = (text: string): void => void process.stdout.write(`${text}\n`)

/** Serialises to JSON, escaping the characters that could control a terminal. */
export const toJson = (value: unknown, indent?: number): string =>
  JSON.stringify(value, null, indent).replace(UNSAFE, (character) =>
    character === '\n' ? character : `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
  )

export const printJson = (value: unknown): void => print(toJson(value, 2))

/** Prints a command's result: as JSON with `--json`, and otherwise as `describe` words it. */
export const printResult = <Result>(flags: { json?: boolean }, result: Result, describe: (result: Result) => string) =>
  flags.json ? printJson(result) : print(describe(result))

/** Progress and notices go to standard error. */
export const inform = (message: string): void => void process.stderr.write(`${printableLines(message)}\n`)

export const warn = (message: string): void => inform(`warning: ${message}`)

/** Styles text if standard output is a terminal with colours enabled. */
export const styled = (style: Parameters<typeof styleText>[0], text: string): string =>
  process.stdout.isTTY && process.stdout.hasColors() ? styleText(style, text) : text

/** Formats as `1,234,567`, without the cost of loading locale data. */
export const formatCount = (count: number): string => String(Math.round(count)).replace(/\B(?=(?:\d{3})+$)/g, ',')

export const plural = (count: number, noun: string): string => `${formatCount(count)} ${noun}${count === 1 ? '' : 's'}`

export function formatBytes(bytes: number): string {
  const power = Math.min(4, Math.floor(Math.log2(Math.max(1, bytes)) / 10))
  return power === 0 ? `${bytes} B` : `${(bytes / 1024 ** power).toFixed(1)} ${'KMGT'[power - 1]}iB`
}

export function formatDuration(ms: number): string {
  const seconds = ms / 1000
  if (seconds < 60) return `${seconds.toFixed(1)} s`
  if (seconds < 7200) return `${Math.round(seconds / 60)} min`
  return seconds < 172_800 ? `${Math.round(seconds / 3600)} h` : `${formatCount(seconds / 86_400)} days`
}
