import { execFileSync } from 'node:child_process'
import fs from 'node:fs'
import path from 'node:path'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { loadConfig } from '#dist/config/load.js'
import { buildMart } from '#dist/jobs/marts/build.js'
import { makeData } from '../../examples/education/make-data.js'
import { expectedAds, readSource, sorted } from '../support/education-ads.js'
import { rowsOf } from '../support/mart.js'
import { filesUnder, scratch } from '../support/scratch.js'

const folder = scratch()
const data = path.join(folder, 'data')
const config = await loadConfig({ dir: path.join(folder, 'millrace-data') })

async function assertAds() {
  for (const [table, expected] of Object.entries(expectedAds(data))) {
    assert.ok(expected.length > 20)
    assert.equal(sorted(await rowsOf(config, `FROM ${table}`)), expected)
  }
}

test('one command builds ADS tables that equal independently computed values', async () => {
  const output = execFileSync(process.execPath, ['examples/education/run.js', folder, '--dt', '2019-07-22'], {
    encoding: 'utf8',
  })
  assert.match(output, 'webA mock exam 1')
  await assertAds()
})

test('every member is in the wide table, masked, and no unmasked value is in the warehouse', async () => {
  const members = readSource(data, 'member')
  const sources = new Map(readSource(data, 'member_regtype').map(({ dn, uid, regsource }) => [dn + uid, regsource]))
  const expected = members.map(({ dn, uid, fullname, phone, password }) => [
    dn,
    Number(uid),
    fullname && [...fullname].map((character, index) => (index ? '*' : character)).join(''),
    phone && `${phone.slice(0, 3)}*****${phone.slice(-3)}`,
    password && '******',
    sources.has(dn + uid) ? (['PC', 'Mobile', 'App', 'WeChat'][sources.get(dn + uid) - 1] ?? 'other') : null,
  ])
  assert.equal(
    sorted(await rowsOf(config, 'SELECT dn, uid, fullname, phone, password, regsourcename FROM dws_member')),
    sorted(expected),
  )

  const unmasked = members
    .flatMap(({ fullname, phone, password, email }) => [fullname, phone, password, email])
    .filter(Boolean)
  const tables = await rowsOf(config, 'SHOW TABLES')
  const cells = tables.map(([name]) => `SELECT unnest([UNPACK(CAST(COLUMNS(*) AS STRING))]) FROM ${name}`)
  const stored = new Set((await rowsOf(config, cells.join(' UNION '))).flat())
  assert.ok(stored.has('******'))
  const others = filesUnder(config.dir)
    .filter((file) => !file.endsWith('.parquet'))
    .map((file) => fs.readFileSync(file))
    .join()
  assert.equal(
    unmasked.filter((value) => stored.has(value) || others.includes(value)),
    [],
  )
})

test('a second day is added to the first, and means that end in a half are rounded up', async () => {
  makeData(data, { days: ['20190723'], seed: 7, members: 20, answers: 40 })
  await buildMart(config, folder, { day: '20190723' })
  await assertAds()
})

test.run()
