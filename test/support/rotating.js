// Rotates a site's log as logrotate and its like do, in this process.
import fs from 'node:fs'
import path from 'node:path'
import { gunzipSync, gzipSync } from 'node:zlib'

/** Packs or unpacks a file with gzip. The result has a new mtime, unless `keepsMtime`. */
export function repack(file, keepsMtime = false) {
  const isPacked = file.endsWith('.gz')
  const target = isPacked ? file.slice(0, -3) : `${file}.gz`
  fs.writeFileSync(target, (isPacked ? gunzipSync : gzipSync)(fs.readFileSync(file)))
  const { atimeMs, mtimeMs } = fs.statSync(file)
  if (keepsMtime) fs.utimesSync(target, atimeMs / 1000, mtimeMs / 1000)
  fs.rmSync(file)
}

/**
 * Returns a function that rotates `log`. `nameOf` names a rotated file from its age, counted from 1, and its serial
 * number. Files of age `packFrom` or more are packed, and those older than `keep` are removed.
 */
export function rotator(log, options = {}) {
  const { nameOf = (age) => `access.log.${age}`, packFrom = Infinity, keep = Infinity } = options
  const { copies = false, creates = true, keepsMtime = false } = options
  const pathOf = (age, serial) => path.join(path.dirname(log), nameOf(age, serial))
  let count = 0
  return () => {
    if (!fs.existsSync(log)) return
    for (let age = Math.min(count, keep); age >= 1; age--) {
      const packing = age >= packFrom ? '.gz' : ''
      const [from, to] = [age, age + 1].map((each) => pathOf(each, count - age) + packing)
      if (age === keep) fs.rmSync(from)
      else fs.renameSync(from, to)
      if (age < keep && age + 1 === packFrom) repack(to, keepsMtime)
    }
    const newest = pathOf(1, count++)
    fs.mkdirSync(path.dirname(newest), { recursive: true })
    if (copies) fs.copyFileSync(log, newest)
    else fs.renameSync(log, newest)
    if (copies || creates) fs.writeFileSync(log, '')
    if (keep === 0) fs.rmSync(newest)
    else if (packFrom === 1) repack(newest, keepsMtime)
  }
}
