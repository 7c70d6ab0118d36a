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
}
