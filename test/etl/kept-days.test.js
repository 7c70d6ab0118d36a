// The longer histories, and Spark, are in test/services/kept-days.test.js.
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { unappliedKeys } from '#dist/etl/plan/kept-days.js'
import { equalsFreshBuild, HASH, OTHER_SALT, rebuild, refusal, TRUNCATE, withKeptDays } from '../support/kept-days.js'
import { pipeline } from '../support/pipeline.js'

test('days whose raw files are gone follow new privacy settings as a fresh build does, or the change is refused', async () => {
  const run = await withKeptDays({})
  const warnings = await rebuild(run, { privacy: HASH })
  assert.match(warnings, 'as stored but for the new privacy settings')
  assert.match(warnings, /raw\/.*marts.*report\.html/)
  await equalsFreshBuild(run, { privacy: HASH })

  assert.match(await refusal(run, { ...HASH, salt: OTHER_SALT }), 'hashed with the old salt')
  assert.match(await refusal(run, TRUNCATE), 'addresses are hashed')
  assert.match(await refusal(run, { ...HASH, addresses: 'keep' }), 'addresses are hashed')
  assert.match(await refusal(run, { ...HASH, dropQueryParameters: [] }), 'no longer have token')
})

test('the settings that need more of a line than is stored are named', async () => {
  const { config } = pipeline()
  const unapplied = async (before, after) => unappliedKeys(await config(before), await config({ ...before, ...after }))
  const validation = (rules) => ({ validation: rules })
  for (const [before, after, keys] of [
    [{}, { sessions: { timeout: '1h' }, privacy: HASH, ...validation({ excluded: { addresses: '10.0.0.1' } }) }, []],
    [{}, { parsing: { guid: 'args', trustedProxies: 'private' } }, ['parsing.trustedProxies', 'parsing.guid']],
    [{}, { tracker: { countPageLoads: false } }, ['tracker.countPageLoads']],
    [{}, validation({ storeInvalid: false }), ['validation.storeInvalid']],
    [validation({ storeInvalid: false }), validation({}), ['validation']],
    [validation({ background: false }), validation({ background: true }), ['validation.background.prefetch']],
    [{ privacy: HASH }, validation({ background: { mail: '[?&]token=' } }), ['validation.background.mail']],
    [{ privacy: TRUNCATE }, validation({ excluded: { addresses: '10.0.0.0/24' } }), []],
    [{ privacy: HASH }, validation({ excluded: { addresses: '10.0.0.0/24' } }), ['validation.excluded.addresses']],
  ]) {
    assert.equal(await unapplied(before, after), keys)
  }
})

test.run()
