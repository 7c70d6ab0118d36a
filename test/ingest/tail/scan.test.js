import fs from 'node:fs'
import path from 'node:path'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { eventually } from '../../support/cli.js'
import { failure, line, site, unprivileged } from '../../support/collecting.js'

for (const pattern of ['', '/*/*.log', '/**/*.log']) {
  test(`an unreadable subfolder is reported, and the others are read: logs${pattern}`, async () => {
    const { folder, dir, write, once, landed, written } = await site()
    const logs = [folder + pattern]
    for (const name of ['a', 'closed', 'z', 'lost+found']) fs.mkdirSync(`${folder}/${name}`)
    write(1, `${folder}/closed/access.log`)
    await once({ logs })
    for (const name of ['a', 'z']) write(2, `${folder}/${name}/access.log`)
    for (const name of ['closed', 'lost+found']) fs.chmodSync(`${folder}/${name}`, 0)
    const { message } = await unprivileged([folder, path.dirname(dir)], () => failure(once({ logs })))
    for (const name of ['closed', 'lost+found']) fs.chmodSync(`${folder}/${name}`, 0o755)
    assert.is(message, `${folder}/closed: permission denied; check its owner and mode`)
    assert.equal(landed().sort(), written.sort())
  })
}

/** A site with one log, and another run's data folder below it. */
async function besideDataFolder() {
  const world = await site()
  const other = `${world.folder}/other`
  const source = await site({}, { dir: other })
  source.write(2)
  await source.once()
  fs.mkdirSync(`${other}/tracker`)
  fs.writeFileSync(`${other}/tracker/hits-2025-03-10.log`, `${line('hit')}\n`)
  const [day] = fs.readdirSync(`${other}/raw`)
  world.write(1)
  return { ...world, other, rawFile: `${other}/raw/${day}/${fs.readdirSync(`${other}/raw/${day}`)[0]}` }
}

test("another run's data folder is not read through a folder, a glob or a link, but logs kept in it are", async () => {
  const { folder, other, rawFile, write, once, landed, written, warnings } = await besideDataFolder()
  fs.symlinkSync(rawFile, `${folder}/link.log`)
  fs.symlinkSync(`${other}/raw`, `${folder}/linked`)
  write(1, `${other}/mine.log`)
  for (const pattern of ['', '/**', '/**/*.log', '/*.log']) await once({ logs: [folder + pattern, `${other}/*`] })
  assert.equal([landed().sort(), warnings], [written.sort(), []])
})

test("another run's data folder is refused when it is named", async () => {
  const { folder, log, other, rawFile, once, following, warnings, landed } = await besideDataFolder()
  fs.symlinkSync(rawFile, `${folder}/link`)
  for (const named of [other, `${other}/raw`, `${other}/raw/*/*.log`, rawFile, `${other}/tracker`, `${folder}/link`]) {
    const { message } = await failure(once({ logs: [log, named] }))
    assert.ok(message.startsWith(named) && message.endsWith(`millrace etl --raw ${other}/raw`), message)
  }
  await following(() => eventually(() => /never read as logs/.test(warnings[0]), 'the refusal'), { logs: [other] })
  assert.equal(landed(), [])
})

test("this run's data folder is only a warning among logs, and its tracker's hits may be named", async () => {
  const { dir, log, write, once, warnings, landed, written } = await site()
  write(1)
  await once()
  assert.match((await failure(once({ logs: [dir] }))).message, 'a millrace data folder')
  await once({ logs: [log, dir] })
  assert.match(warnings.pop(), 'a millrace data folder')
  fs.mkdirSync(`${dir}/tracker`)
  write(1, `${dir}/tracker/hits-2025-03-10.log`)
  await once({ logs: [`${dir}/tracker`] })
  assert.equal([landed().sort(), warnings], [written, []])
})

test('a file that Hadoop is still copying is read only when it is whole', async () => {
  const { folder, log, write, once, landed, written, warnings } = await site()
  const copying = `${folder}/b.log._COPYING_`
  write(1)
  write(2, copying)
  await once({ logs: [folder, `${folder}/*`, copying] })
  assert.equal([landed().length, warnings.length], [1, 1])
  assert.match(warnings[0], `${copying} is still being copied`)
  fs.renameSync(copying, `${folder}/b.log`)
  await once({ logs: [folder, log] })
  assert.equal(landed().sort(), written)
})

test.run()
