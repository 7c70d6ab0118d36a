import { readFileSync, readlinkSync } from 'node:fs'
import { hostname } from 'node:os'
import { codeOf } from './errors.js'

/** Identifies a process. The start time is included because process ids are reused. */
export interface ProcessIdentity {
  readonly host: string
  readonly pid: number
  /** Process ids compare only within one namespace. */
  readonly namespace: string
  readonly started: string
}

export const ownIdentity = (): ProcessIdentity => ({
  host: hostname(),
  pid: process.pid,
  namespace: orBlank(() => readlinkSync('/proc/self/ns/pid')),
  started: startOf(process.pid),
})

/** Whether the process still runs; `undefined` if it is on another machine or in another container. */
export function isRunning(other: ProcessIdentity): boolean | undefined {
  const own = ownIdentity()
  if (other.host !== own.host || other.namespace !== own.namespace) return undefined
  try {
    process.kill(other.pid, 0)
  } catch (error) {
    if (codeOf(error) !== 'EPERM') return false
  }
  const started = startOf(other.pid)
  return started !== 'dead' && (started === '' || other.started === '' || started === other.started)
}

export const describeProcess = ({ pid, host }: ProcessIdentity): string => `process ${pid} on ${host}`

/** The boot id and the clock tick at which a process began. Blank where /proc does not tell. */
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
