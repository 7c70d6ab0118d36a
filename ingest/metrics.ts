import { once } from 'node:events'
import { createServer } from 'node:http'
import type { AddressInfo } from 'node:net'
import { codeOf, MillraceError } from '../common/errors.js'
import type { Collector } from './collector.js'
import { fileStatuses } from './status.js'

/** Guards against DNS rebinding, by which a web page could read the logs' paths. */
const LOOPBACK_HOST = /^(?:127\.0\.0\.1|localhost|\[::1\])(?::\d+)?$/i

/** Serves Prometheus metrics at /metrics on loopback. Returns the function that stops the server. */
export async function serveMetrics(port: number, collector: Collector) {
  const server = createServer(({ url = '', method, headers }, response) => {
    if (!LOOPBACK_HOST.test(headers.host ?? 'localhost')) return response.writeHead(403).end()
    if (url.split('?')[0] !== '/metrics' || method !== 'GET') return response.writeHead(404).end('See /metrics\n')
    response.writeHead(200, { 'content-type': 'text/plain; version=0.0.4; charset=utf-8' })
    return response.end(metricsText(collector))
  })
  await once(server.listen(port, '127.0.0.1'), 'listening').catch((error) => {
    throw new MillraceError(`cannot serve metrics on port ${port} (${codeOf(error)}); choose another --metrics-port`)
  })
  collector.onMetrics?.(`http://127.0.0.1:${(server.address() as AddressInfo).port}/metrics`)
  return () => server.close().closeAllConnections()
}

function metricsText({ positions, sources, destination }: Collector): string {
  const { totals } = positions.collector
  const files = fileStatuses(sources, positions)
  const label = (text: string) => `"${text.replace(/[\\"]/g, '\\$&').replaceAll('\n', '\\n')}"`
  const behind = files.map((file) => `{group=${label(file.group)},path=${label(file.path)}} ${file.behind}`)
  const metrics: [name: string, help: string, value: number | string[]][] = [
    ['lines_read_total', 'Lines read from the logs.', totals.lines],
    ['lines_landed_total', 'Lines written to the sink.', totals.landed],
    ['lines_passed_over_total', 'Lines that were stored already.', totals.repeats],
    ['lines_dropped_total', 'Lines that an interceptor dropped.', totals.dropped],
    ['lines_set_aside_total', 'Lines over the size limit.', totals.setAside],
    ['bytes_read_total', 'Bytes read from the logs, decompressed.', totals.bytes],
    ['files', 'Files being followed.', files.length],
    ['lines_held', 'Unterminated last lines that have not landed.', files.filter(({ held }) => held).length],
    ['open_files', 'Files of the sink that are not published yet.', positions.outputs.size],
    ['paused', '1 while reading waits for room in the spool.', destination?.isFull() ? 1 : 0],
    ['bytes_behind', 'Bytes of a log that have not landed.', behind],
  ]
  return metrics
    .map(([short, help, value]) => {
      const name = `millrace_collect_${short}`
      const samples = (Array.isArray(value) ? value : [` ${value}`]).map((sample) => `${name}${sample}\n`)
      return `# HELP ${name} ${help}\n# TYPE ${name} ${short.endsWith('_total') ? 'counter' : 'gauge'}\n${samples.join('')}`
    })
    .join('')
}
