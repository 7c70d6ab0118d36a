import fs from 'node:fs'
import os from 'node:os'
import path from 'node:path'

const root = fs.mkdtempSync(path.join(os.tmpdir(), 'millrace-test-'))
process.on('exit', () => fs.rmSync(root, { recursive: true, force: true, maxRetries: 3 }))

/** A new empty folder, removed when the process ends. */
export const scratch = () => fs.mkdtempSync(root + path.sep)

/** Writes a file of that name in a new folder, and returns its path. */
export function scratchFile(name, content) {
  const file = path.join(scratch(), name)
  fs.writeFileSync(file, content)
  return file
}

export const textOf = (lines) => lines.map((line) => `${line}\n`).join('')

export function filesUnder(folder, suffix = '') {
  if (!fs.existsSync(folder)) return []
  return fs
    .readdirSync(folder, { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile() && entry.name.endsWith(suffix))
    .map((entry) => path.join(entry.parentPath, entry.name))
    .sort()
}
