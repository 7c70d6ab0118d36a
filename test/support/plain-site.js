import fs from 'node:fs'
import path from 'node:path'
import * as assert from 'uvu/assert'
import { line, site } from './collecting.js'
import { textOf } from './scratch.js'

export const LOST = /access\.log was moved, deleted or truncated.*millrace run FILE --dir/
export const NO_TRACE = /access\.log was empty when last read.*millrace run FILE --dir/
export const OLDER = /^left unread, being (?:either )?older/
export const GUESSED = /going only by its name and times/

let serial = 0

/** A site that is given its live log alone. `check` collects, and expects each line once and exactly these warnings. */
export async function plainSite(pattern = 'access.log', settings = {}, ignored = /$^/) {
  const world = await site(settings)
  const logs = [path.join(world.folder, pattern)]
  const once = () => world.once({ logs })
  async function check(...expected) {
    await once()
    const warnings = world.warnings.splice(0).filter((text) => !ignored.test(text))
    assert.equal(world.landed().sort(), [...world.written].sort())
    assert.is(warnings.length, expected.length, warnings.join('\n'))
    for (const [index, words] of expected.entries()) assert.match(warnings[index], words)
    return warnings
  }
  /** Appends lines that must not land. */
  function skip(name, day = 10) {
    const file = path.join(world.folder, name)
    fs.mkdirSync(path.dirname(file), { recursive: true })
    fs.appendFileSync(file, textOf([line(`unread-${serial++}`, day)]))
  }
  return { ...world, logs, once, check, skip }
}
