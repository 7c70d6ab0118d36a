import path from 'node:path'

const PACKING = /\.(?:gz|xz|zst|bz2)$/

/** A log's name, as raw files and `millrace logs` give it: its file's name before any compression. */
export const logNameOf = (file: string): string => path.basename(file).replace(PACKING, '').replace(/^-$/, 'stdin')

/** What a log's name has in common with the names of its rotated files. */
export const stemOf = (file: string): string => logNameOf(file).replace(/(?:\.log)?(?:[.-]\d+)*$/, '')
