import type { Stats } from 'node:fs'
import type { Cursor, RotationRecord } from '../positions/cursor.js'
import type { Positions } from '../positions/positions.js'
import { type FileStat, globKey, type LogSource } from './scan.js'

// These records are stored among the cursors, under keys that no file id has.
const LOG = 'rotation:'
const SOURCE = 'source:'
const NO_FILE = { path: '', origin: '', group: '', offset: 0, size: 0, mtimeMs: 0, ends: 0 }

/** Unlike a file id, this differs when an inode is reused, where the file system records times of birth. */
export const fileBirthId = (id: string, { birthtimeMs }: Stats): string => `${id}@${birthtimeMs}`

/** Whether this is the file that was live at the last search. Format version 1 kept no time of birth. */
export const isRecordedFile = ({ file }: RotationRecord, { id, stats }: FileStat): boolean =>
  file === id || file === fileBirthId(id, stats)

export const isFileCursor = ({ origin }: Cursor): boolean => origin !== ''

export const getRecord = ({ cursors }: Positions, live: string): RotationRecord | undefined =>
  cursors.get(LOG + live)?.rotation

/** Stores a live log's record if it has changed, or removes it. */
export function setRecord(positions: Positions, live: string, rotation: RotationRecord | undefined): void {
  if (!rotation) positions.cursors.delete(LOG + live)
  else if (JSON.stringify(rotation) !== JSON.stringify(getRecord(positions, live))) {
    positions.cursors.set(LOG + live, { ...NO_FILE, rotation })
  }
}

/** Completes the record of a log that has left its name since its first lines were read, with no search in between. */
export function recordFirstLog(positions: Positions, live: string, stream: string | undefined): void {
  const record = getRecord(positions, live)
  if (!record?.file || record.stream || !stream) return
  const firstLineAt = record.firstLineAt ?? positions.logs.get(stream)?.firstInstant
  setRecord(positions, live, { ...record, stream, firstLineAt })
}

/** The paths of the live logs that have a record. */
export const recordedLogs = ({ cursors }: Positions): string[] =>
  [...cursors.keys()].flatMap((key) => (key.startsWith(LOG) ? key.slice(LOG.length) : []))

/** When a glob, a folder or a missing path was first scanned. */
export const firstScanOf = ({ cursors }: Positions, source: LogSource): number | undefined =>
  cursors.get(SOURCE + globKey(source))?.mtimeMs

export function recordFirstScan(positions: Positions, source: LogSource, at: number): void {
  if (firstScanOf(positions, source) === undefined) {
    positions.cursors.set(SOURCE + globKey(source), { ...NO_FILE, mtimeMs: at })
  }
}
