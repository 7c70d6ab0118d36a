import { messageOf, UsageError } from '../../common/errors.js'
import { readTextFile } from '../text-file.js'
import { fromJavaRegex } from './regex.js'

type PropertyEntries = Map<string, { readonly value: string; readonly line: number }>

const ESCAPED: Record<string, string> = { t: '\t', n: '\n', r: '\r', f: '\f' }

/** A Java properties file. Tracks which keys are read, so that the others can be reported as ignored. */
export class Properties {
  readonly #used = new Set<string>()

  private constructor(
    readonly file: string,
    private readonly entries: PropertyEntries,
  ) {}

  static async read(file: string): Promise<Properties> {
    // Java reads Latin-1, but most editors save UTF-8, so try that first.
    return new Properties(file, parse(await readTextFile(file, (bytes) => bytes.toString('latin1'))))
  }

  keys(prefix = ''): string[] {
    return [...this.entries.keys()].filter((key) => key.startsWith(prefix))
  }

  unused(): string[] {
    return this.keys().filter((key) => !this.#used.has(key))
  }

  /** Reads a value without expanding variables or marking the key as used. */
  peek(key: string): string {
    return this.entries.get(key)?.value.trim() ?? ''
  }

  /** Reads a trimmed value, expanding `${env:NAME}` and `${NAME}`. An empty value counts as absent. */
  text(key: string): string | undefined {
    this.#used.add(key)
    const value = this.entries.get(key)?.value.trim()
    const filled = value?.replace(/\$\{(env:)?(\w+)(?::-([^}]*))?\}/g, (whole, isMarked, name, fallback) => {
      const found = process.env[name] ?? fallback
      if (found === undefined && isMarked) throw this.error(key, `the environment has no ${name}; set it`)
      return found ?? whole
    })
    return filled || undefined
  }

  required(key: string): string {
    const value = this.text(key)
    if (value === undefined) throw this.error(key, 'it is missing; add it')
    return value
  }

  names(key: string): string[] {
    return this.text(key)?.split(/\s+/) ?? []
  }

  number(key: string, fallback: number, minimum = 0): number {
    const value = this.text(key)
    if (value === undefined) return fallback
    if (/^\d{1,15}$/.test(value) && Number(value) >= minimum) return Number(value)
    throw this.error(key, `expected a whole number from ${minimum} up, not ${value}`)
  }

  flag(key: string, fallback: boolean): boolean {
    const value = this.text(key)?.toLowerCase() ?? String(fallback)
    if (value !== 'true' && value !== 'false') throw this.error(key, `expected true or false, not ${value}`)
    return value === 'true'
  }

  /** Translates a Java regular expression that was read from `key`. */
  regex(key: string, java: string): { source: string; flags: string } {
    try {
      return fromJavaRegex(java)
    } catch (error) {
      throw this.error(key, `${messageOf(error)}; rewrite the regular expression`)
    }
  }

  error(key: string, problem: string): UsageError {
    const line = this.entries.get(key)?.line
    return new UsageError(`${this.file}${line ? `:${line}` : ''}: ${key}: ${problem}`)
  }
}

function parse(text: string): PropertyEntries {
  const entries: PropertyEntries = new Map()
  const lines = text.split(/\r\n|\r|\n/).map((line) => line.trimStart())
  const continues = (line: string) => (line.length - line.replace(/\\+$/, '').length) % 2 === 1
  for (let index = 0; index < lines.length; index++) {
    const line = index + 1
    let logical = lines[index] ?? ''
    if (/^(?:[#!]|$)/.test(logical)) continue
    while (continues(logical)) logical = logical.slice(0, -1) + (lines[++index] ?? '')
    const [, key = '', value = ''] = /^((?:\\.|[^\\\s=:])*)\s*[=:]?\s*(.*)$/s.exec(logical) ?? []
    entries.set(unescaped(key), { value: unescaped(value), line })
  }
  return entries
}

const unescaped = (text: string) =>
  text.replace(/\\(?:u([\da-fA-F]{4})|(.))/gs, (_, code, character) =>
    code ? String.fromCharCode(Number.parseInt(code, 16)) : (ESCAPED[character] ?? character),
  )
