// Patches node:fs to simulate crashes, power loss and a full disk. Import it before the code under test.
// An fsync is recorded instead of run, so that a power loss can undo exactly the unsynced changes.
import fs from 'node:fs'
import { syncBuiltinESMExports } from 'node:module'
import path from 'node:path'
import { promisify } from 'node:util'

const real = { ...fs.promises, openSync: fs.openSync, writev: promisify(fs.writev) }
const state = { folder: undefined, stepsLeft: Infinity, isFull: false }
/** The fsynced length of each file that has unsynced writes. */
const syncedLengths = new Map()
/** Creations and renames whose folder has not been synced since, oldest first. */
let unsyncedEntries = []
const paths = new Map()

export class Crash extends Error {}

const isWatched = (file) => state.folder && String(file).startsWith(state.folder) && !String(file).includes('/lock')
const sizeOf = (file) => fs.statSync(file, { throwIfNoEntry: false })?.size

function step(file, { needsSpace = false } = {}) {
  if (state.stepsLeft-- <= 0) throw new Crash('crashed')
  if (needsSpace && state.isFull) throw Object.assign(new Error('no space left'), { code: 'ENOSPC', path: file })
}

function willWrite(file) {
  step(file, { needsSpace: true })
  if (!syncedLengths.has(file)) syncedLengths.set(file, sizeOf(file) ?? 0)
}

function willOpen(file, flags) {
  if (flags === 'r' || sizeOf(file) !== undefined || !fs.existsSync(path.dirname(file))) return
  step(file, { needsSpace: true })
  unsyncedEntries.push({ to: file })
}

function synced(file) {
  step(file)
  syncedLengths.delete(file)
  unsyncedEntries = unsyncedEntries.filter(({ to }) => path.dirname(to) !== file)
}

fs.openSync = (file, flags, ...rest) => {
  if (isWatched(file)) willOpen(file, flags)
  const fd = real.openSync(file, flags, ...rest)
  paths.set(fd, file)
  return fd
}

fs.writev[promisify.custom] = async (fd, slices, position) => {
  if (isWatched(paths.get(fd))) willWrite(paths.get(fd))
  return real.writev(fd, slices, position)
}

fs.promises.open = async (file, flags, ...rest) => {
  if (!isWatched(file)) return real.open(file, flags, ...rest)
  willOpen(file, flags)
  const handle = await real.open(file, flags, ...rest)
  for (const name of ['write', 'writeFile']) {
    const write = handle[name].bind(handle)
    handle[name] = async (...args) => {
      willWrite(file)
      return write(...args)
    }
  }
  handle.sync = handle.datasync = async () => synced(file)
  return handle
}

fs.promises.rename = async (from, to) => {
  if (!isWatched(from)) return real.rename(from, to)
  step(from)
  unsyncedEntries.push({ from, to, replaced: fs.existsSync(to) ? fs.readFileSync(to) : undefined })
  syncedLengths.delete(to)
  if (syncedLengths.has(from)) syncedLengths.set(to, syncedLengths.get(from))
  syncedLengths.delete(from)
  fs.renameSync(from, to)
}
syncBuiltinESMExports()

export const disk = {
  /** Resets the state, and limits the simulation to this folder. */
  watch(folder) {
    Object.assign(state, { folder, stepsLeft: Infinity, isFull: false })
    syncedLengths.clear()
    unsyncedEntries = []
  },
  /** After this many more writes, syncs and renames, every one fails with a `Crash`. */
  crashAfter(steps) {
    state.stepsLeft = steps
  },
  setFull(isFull) {
    state.isFull = isFull
  },
  /** Discards a random part of the unsynced changes. */
  losePower({ below }) {
    state.stepsLeft = Infinity
    for (const [file, length] of syncedLengths) {
      if (sizeOf(file) > length) fs.truncateSync(file, length + below(sizeOf(file) - length + 1))
    }
    for (const { from, to, replaced } of unsyncedEntries.slice(below(unsyncedEntries.length + 1)).reverse()) {
      if (!fs.existsSync(to)) continue
      if (from) fs.renameSync(to, from)
      else fs.rmSync(to)
      if (replaced) fs.writeFileSync(to, replaced)
    }
    this.watch(state.folder)
  },
}
