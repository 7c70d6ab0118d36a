// For `node --import`: kills the command with SIGKILL just before its KILL_AT-th change to the store.
import path from 'node:path'
import { pathToFileURL } from 'node:url'

const module = path.join(path.dirname(process.argv[1]), '../warehouse/storage/local-store.js')
const { LocalStore } = await import(pathToFileURL(module))

let left = Number(process.env.KILL_AT)
const step = () => --left === 0 && process.kill(process.pid, 'SIGKILL')

for (const name of ['write', 'move', 'remove', 'removeIfEmpty', 'flush']) {
  const original = LocalStore.prototype[name]
  LocalStore.prototype[name] = function (...args) {
    step()
    // A write is also killed between its temporary file and its rename.
    const { beforePublish } = args[2] ?? {}
    if (beforePublish) args[2] = { ...args[2], beforePublish: () => beforePublish().then(step) }
    return original.apply(this, args)
  }
}
