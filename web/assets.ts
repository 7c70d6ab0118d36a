import { readFile } from 'node:fs/promises'

/** Reads a file that the build bundled from web/browser. */
export const readAsset = (name: 'app.js' | 'report.js' | 'style.css' | 'tracker.js'): Promise<string> =>
  readFile(new URL(`assets/${name}`, import.meta.url), 'utf8')
