import type { ChildProcess } from 'node:child_process'
import { mkdir, open, readdir, rm } from 'node:fs/promises'
import path from 'node:path'

const LOGS_KEPT = 50
const TAIL_BYTES = 64 * 1024
const CAUSE_LENGTH = 500

/** Returns a new log path in the data folder's logs/, and deletes the oldest logs beyond `LOGS_KEPT`. */
export async function newLogFile(dir: string): Promise<string> {
  const folder = path.join(dir, 'logs')
  await mkdir(folder, { recursive: true })
  const earlier = (await readdir(folder)).filter((name) => /^spark-.*\.log$/.test(name)).sort()
  for (const name of earlier.slice(0, 1 - LOGS_KEPT)) await rm(path.join(folder, name), { force: true })
  return path.join(folder, `spark-${new Date().toISOString().replace(/[-:.]/g, '')}-${process.pid}.log`)
}

/** Finds the likeliest cause of spark-submit's exit in the tail of its log. */
export async function causeInLog(file: string, { signalCode, exitCode }: ChildProcess): Promise<string> {
  if (signalCode) return `it was killed by ${signalCode}`
  const log = await open(file)
  const position = Math.max(0, (await log.stat()).size - TAIL_BYTES)
  const { buffer, bytesRead } = await log.read(Buffer.alloc(TAIL_BYTES), { position }).finally(() => log.close())
  const lines = buffer.toString('utf8', 0, bytesRead).split('\n')
  // Stack frames and usage texts are indented.
  const statements = lines.filter((line) => /^\S/.test(line) && !/ (INFO|WARN) |^millrace: |^Caused by: /.test(line))
  const cause =
    statements.findLast((line) => /\w(?:Exception|Error)\b/.test(line)) ??
    statements.find((line) => /invalid|error/i.test(line)) ??
    statements.at(-1)
  return cause ? firstLine(cause) : `spark-submit exited with status ${exitCode}`
}

/** Shortens a Java error message to its first line, without the stack trace, query plan or statement. */
export function firstLine(message: string): string {
  const [line = ''] = message.trim().split('\n')
  return line.length > CAUSE_LENGTH ? `${line.slice(0, CAUSE_LENGTH)}…` : line.trim()
}
