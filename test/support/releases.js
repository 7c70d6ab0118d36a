// Data folders that earlier releases wrote, and a made-up later release to open them with.
import fs from 'node:fs'
import path from 'node:path'
import { fileURLToPath } from 'node:url'
import * as assert from 'uvu/assert'
import { FORMAT_VERSION } from '#dist/config/data-folder.js'
import { scratch } from './scratch.js'

const ROOT = fileURLToPath(new URL('../../', import.meta.url))

export const FIXTURES = fs.readdirSync(`${ROOT}test/fixtures`).filter((name) => name.startsWith('format-'))

/** A copy of a fixture: its data folder, its half-read log, and what its release gave for some queries. */
export function copyFixture(name = 'format-1') {
  const folder = scratch()
  fs.cpSync(`${ROOT}test/fixtures/${name}`, folder, { recursive: true })
  const expected = JSON.parse(fs.readFileSync(`${folder}/expected.json`))
  return { dir: `${folder}/data`, log: `${folder}/access.log`, expected }
}

export const NEXT_VERSION = FORMAT_VERSION + 3

/** What a developer would change: by file, text to replace, and code to append. */
const CHANGES = {
  'config/data-folder.js': { replace: [/FORMAT_VERSION = \d+/, `FORMAT_VERSION = ${NEXT_VERSION}`] },
  'config/sections/rules.js': { replace: ['storeInvalid:', 'skipFeeds: z.boolean().default(true), $&'] },
  'config/defaults.json': { replace: ['"storeInvalid":', '"skipFeeds":true,$&'] },
  'config/stored-settings.js': {
    append: 'ADDED_SETTINGS.validation = { ...ADDED_SETTINGS.validation, skipFeeds: false }',
  },
  'warehouse/schema/tables.js': {
    append: `
      for (const table of [ORIGIN, PAGEVIEWS]) table.columns.push({ name: 'protocol', type: 'STRING', default: '-' })
      VISITS.columns.push({ name: 'entry_length', type: 'INT' })
      export const DAYS = { name: 'click_days', partitionBy: ['dt'], columns: [{ name: 'visits', type: 'BIGINT' }] }
      ODS_TABLES.push(DAYS)`,
  },
  'etl/transform/requests.js': { replace: ['computed: { valid:', `computed: { protocol: "'new'", valid:`] },
  'model/visits.js': { replace: ['SELECT entries.*,', '$& length(inPage) AS entry_length,'] },
  'etl/migrations.js': {
    append: `
      import * as steps from '../warehouse/schema/migration.js'
      import * as tables from '../warehouse/schema/tables.js'
      import * as derive from '../warehouse/storage/derive.js'
      MIGRATIONS.push({
        version: ${NEXT_VERSION - 2},
        description: 'adds protocol',
        async run(context) {
          for (const table of [tables.ORIGIN, tables.PAGEVIEWS]) steps.addColumns(context, table, ['protocol'])
        },
      }, {
        version: ${NEXT_VERSION - 1},
        description: 'computes entry_length',
        async run(context) {
          const { tx, engine } = context
          steps.addColumns(context, tables.VISITS, ['entry_length'])
          await derive.rewriteFiles(tx, await engine(), tx.table(tables.VISITS), tx.files(tables.VISITS.name), {
            from: (relation) => relation + ' AS p',
            computed: { entry_length: 'length(p.inPage)' },
          })
        },
      }, {
        version: ${NEXT_VERSION},
        description: 'adds click_days',
        run: (context) => steps.fillTable(context, tables.DAYS, {
          source: tables.VISITS,
          select: 'SELECT dt, count(*) AS visits FROM click_stream_visit GROUP BY dt',
        }),
      })`,
  },
}

/**
 * A copy of the build that has one more setting, a column with a default, a computed column and a derived table.
 * Returns its dist/ folder.
 */
export function buildNextRelease() {
  const root = scratch()
  fs.cpSync(`${ROOT}dist`, `${root}/dist`, { recursive: true })
  for (const name of ['package.json', 'node_modules', 'warehouse']) fs.symlinkSync(ROOT + name, path.join(root, name))
  for (const [name, { replace, append = '' }] of Object.entries(CHANGES)) {
    const before = fs.readFileSync(`${root}/dist/${name}`, 'utf8')
    const after = (replace ? before.replace(...replace) : before) + append
    assert.ok(after !== before, `${name} no longer has the text to replace`)
    fs.writeFileSync(`${root}/dist/${name}`, after)
  }
  return `${root}/dist`
}
