import { createRequire } from 'node:module'
import type { SingleBar } from 'cli-progress'
import { warn } from './terminal.js'

const LABEL_WIDTH = 12

export interface ProgressBar {
  update(label: string, share: number): void
  /** Prints a warning above the bar. */
  warn(message: string): void
}

/** Runs `work` with a progress bar on standard error, if that is a terminal, and clears the bar afterwards. */
export async function withProgress<Result>(work: (bar: ProgressBar) => Promise<Result>): Promise<Result> {
  let bar: SingleBar | undefined
  const clear = () => {
    bar?.stop()
    bar = undefined
  }
  try {
    return await work({
      update(label, share) {
        if (!process.stderr.isTTY) return
        bar ??= startBar(label)
        bar.update(Math.min(1, share || 0), { label: label.padEnd(LABEL_WIDTH) })
      },
      warn(message) {
        clear()
        warn(message)
      },
    })
  } finally {
    clear()
  }
}

function startBar(label: string): SingleBar {
  const { SingleBar, Presets }: typeof import('cli-progress') = createRequire(import.meta.url)('cli-progress')
  const options = { format: '{label} {bar} {percentage}%', clearOnComplete: true, linewrap: true, barsize: 32 }
  const bar = new SingleBar(options, Presets.shades_classic)
  bar.start(1, 0, { label: label.padEnd(LABEL_WIDTH) })
  return bar
}
