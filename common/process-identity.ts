import { readFileSync, readlinkSync } from 'node:fs'
import { hostname } from 'node:os'
import { codeOf } from './errors.js'

/** Names a process well enough to tell later whether it is gone, though process ids are reused. */
export interface ProcessMark {
  readonly host: string
  readonly pid: number
  /** Process ids compare only within one namespace. */
  readonly namespace: string
  readonly started: string
}

export const ownMark = (): ProcessMark => ({
  host: hostname(),
  pid: process.pid,
  namespace: orBlank(() => readlinkSync('/proc/self/ns/pid')),
  started: startOf(process.pid),
})

/** Whether the process still runs; `undefined` if it is on another machine or in another container. */
export function isRunning(mark: ProcessMark): boolean | undefined {
  const own = ownMark()
  if (mark.host !== own.host || mark.namespace !== own.namespace) return undefined
  try {
    process.kill(mark.pid, 0)
  } catch (error) {
    if (codeOf(error) !== 'EPERM') return false
  }
  const started = startOf(mark.pid)
  return started !== 'dead' && (started === '' || mark.started === '' || started === mark.started)
}

/** The boot and the clock tick at which a process began. Blank where /proc does not tell. */
function startOf(pid: number): string {
  return orBlank(() => {
    const stat = readFileSync(`/proc/${pid}/stat`, 'utf8')
    const [state, ...fields] = stat.slice(stat.lastIndexOf(')') + 2).split(' ')
    return state === 'Z' ? 'dead' : `${readFileSync('/proc/sys/kernel/random/boot_id', 'utf8').trim()}:${fields[18]}`
  })
}

function orBlank(read: () => string): string {
  try {
    return read()
  } catch {
    return ''
  }
}
