import path from 'node:path'
import { withoutPacking } from './rotated-names.js'

/** A log's name, as raw files and `millrace logs` give it: its file's name before any packing. */
export const logNameOf = (file: string): string => withoutPacking(path.basename(file)).replace(/^-$/, 'stdin')

/** What a log's name has in common with the names of its rotated files. */
export const stemOf = (file: string): string => logNameOf(file).replace(/(?:\.log)?(?:[.-]\d+)*$/, '')
