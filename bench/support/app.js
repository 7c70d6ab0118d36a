import { once } from 'node:events'
import fs from 'node:fs'
import { eventually, start } from '../../test/support/cli.js'

/** Serves a folder while `work` runs. It gets a function that times one traffic query. Adds the server's peak memory. */
export async function withApp(dir, flags, work) {
  const server = start(['serve', '--dir', dir, '--port', '0', ...flags])
  const [url] = await eventually(() => /http:\S+(?=\n)/.exec(server.output), 'the server')
  async function query(filter) {
    const started = performance.now()
    const response = await fetch(`${url}/api/traffic?${new URLSearchParams({ limit: 50, ...filter })}`)
    const traffic = await response.json()
    if (!traffic.totals?.pageviews) throw new Error(`no figures for ${JSON.stringify(filter)}: ${traffic.error}`)
    return { traffic, seconds: (performance.now() - started) / 1000 }
  }
  try {
    const result = await work(query)
    const peakKiB = /VmHWM:\s*(\d+)/.exec(fs.readFileSync(`/proc/${server.pid}/status`, 'utf8'))[1]
    return { ...result, peakMiB: peakKiB / 1024 }
  } finally {
    server.kill()
    await once(server, 'exit')
  }
}
