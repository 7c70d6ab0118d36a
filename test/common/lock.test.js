import { spawn } from 'node:child_process'
import { once } from 'node:events'
import fs from 'node:fs'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { lockHolder, tryLock } from '#dist/common/lock.js'
import { ownIdentity } from '#dist/common/process-identity.js'
import { scratch } from '../support/scratch.js'

test('a killed holder is not in the way, and only one of many takers follows it', async () => {
  const folder = scratch()
  const script = `import { tryLock } from '#dist/common/lock.js'
    await tryLock(process.argv[1]); console.log('held'); process.stdin.resume()`
  const holder = spawn(process.execPath, ['--input-type=module', '-e', script, folder])
  await once(holder.stdout, 'data')
  assert.is((await tryLock(folder)).heldBy.pid, holder.pid)
  holder.kill('SIGKILL')
  await once(holder, 'exit')

  const winners = (await Promise.all(Array.from({ length: 20 }, () => tryLock(folder)))).filter((lock) => !lock.heldBy)
  assert.is(winners.length, 1)
  await winners[0].release()
  assert.is(await lockHolder(folder), undefined)
})

test('a reused process id holds nothing, and a holder on another machine holds until it falls silent', async () => {
  const folder = scratch()
  fs.writeFileSync(`${folder}/1`, JSON.stringify({ ...ownIdentity(), started: 'an earlier boot:1' }))
  assert.is(await lockHolder(folder), undefined)
  fs.writeFileSync(`${folder}/1`, JSON.stringify({ ...ownIdentity(), host: 'elsewhere' }))
  assert.is((await lockHolder(folder)).host, 'elsewhere')
  fs.utimesSync(`${folder}/1`, 0, 0)
  assert.is(await lockHolder(folder), undefined)
})

test.run()
