import { readFile } from 'node:fs/promises'

type AssetName = 'app.js' | 'report.js' | 'style.css' | 'tracker.js'

/** Reads a file that the build bundled from web/browser. */
export const readAsset = (name: AssetName): Promise<string> =>
  readFile(new URL(`assets/${name}`, import.meta.url), 'utf8')
