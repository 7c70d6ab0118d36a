/** The state of a file, identified by device and inode, at its last read. */
export interface Cursor {
  readonly path: string
  /** The last path that matched the group's patterns. */
  readonly origin: string
  readonly group: string
  /** The key of the file's log. Undefined until a line has been read. */
  readonly stream?: string
  /** The content equals the log's up to this offset. */
  readonly offset: number
  /** The checksum of the bytes just before `offset`, if that was also the log's offset. */
  readonly window?: number
  /** How many of the file's bytes on disk have been processed. */
  readonly size: number
  readonly mtimeMs: number
  /** A checksum of the file's first and last bytes. */
  readonly ends: number
  /** An unterminated last line, in base64. Stored so that it can land after the file is deleted. */
  readonly held?: string
  /** When a file with no log yet was created. With no content to compare, this tells it from one that reuses its inode. */
  readonly birthtimeMs?: number
  /** Set only on the entries of ingest/tail/rotation-records.ts, which stand for no file. */
  readonly rotation?: RotationRecord
}

/** What is known of the files that take turns under one live log's name, as of the last search for them. */
export interface RotationRecord {
  /** The real path of the live file. */
  readonly path: string
  /** The live file's `fileBirthId`, or `undefined` if it was missing. */
  readonly file?: string
  /** The key of the live file's log, if it had one. */
  readonly stream?: string
  readonly size: number
  readonly mtimeMs: number
  /** Whether the live file had grown since the search before. */
  readonly isGrowing?: boolean
  /** When collecting began, and the time in the first line that was collected. */
  readonly since: number
  readonly firstLineAt?: number
  /** True if the rotated files were not listed at `since`, so that only their times tell the older ones. */
  readonly isUnlisted?: boolean
  /** True if collecting began in format version 1, which could miss rotated files. */
  readonly isUpgraded?: boolean
  /** The latest ctime among the rotated files. */
  readonly rotatedAt?: number
  /** The keys of former live logs whose rest was not found, and is still sought. */
  readonly lost?: readonly string[]
  /** True from the warning that a file with no lines left no trace, until a rotation is followed. */
  readonly isInDoubt?: boolean
  /** The name shapes that this log's rotated files are known to have. */
  readonly shapes: readonly string[]
  readonly files: readonly SeenFile[]
}

/** A file named like a rotated one. It has a `stream` if it was read, and stays unread otherwise. */
export interface SeenFile {
  readonly id: string
  /** Its size and mtime. Absent while it is only partly read. */
  readonly version?: string
  readonly stream?: string
  /** The length and CRC-32 of an unread file's first bytes, which outlast renaming and packing. */
  readonly head?: readonly [number, number]
}
