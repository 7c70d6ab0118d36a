// A site whose logs are collected, removed from, and compared with a site that never had those lines.
import fs from 'node:fs'
import path from 'node:path'
import { gunzipSync } from 'node:zlib'
import * as assert from 'uvu/assert'
import { listLogs } from '#dist/etl/logs.js'
import { verify } from '#dist/etl/verify/verify.js'
import { runCollect } from '#dist/ingest/collect.js'
import { runRemoval } from '#dist/jobs/removal.js'
import { readDictionaries } from '#dist/warehouse/storage/parquet/dictionaries.js'
import { pipeline, sameRows, TABLES } from './pipeline.js'
import { filesUnder, scratch, textOf } from './scratch.js'

export function removing(options = {}, dir = scratch()) {
  const base = pipeline(options, dir)
  const [folder, warnings] = [scratch(), []]
  const onWarning = (message) => warnings.push(message)
  const pathOf = (name) => path.join(folder, name)

  /** Appends lines to logs, given by name, and collects those. */
  async function collect(logs, more) {
    for (const [name, lines] of Object.entries(logs)) {
      fs.mkdirSync(path.dirname(pathOf(name)), { recursive: true })
      fs.appendFileSync(pathOf(name), Array.isArray(lines) ? textOf(lines) : lines)
    }
    return runCollect(await base.config(more), { logs: Object.keys(logs).map(pathOf), once: true, onWarning })
  }
  const etl = (more) => base.etl({ onWarning, ...more })

  return {
    ...base,
    warnings,
    pathOf,
    collect,
    etl,
    run: (logs, more) => collect(logs, more).then(() => etl(more)),
    preview: async (request, more) => runRemoval(await base.config(more), request, { onWarning }),
    remove: async (request, more) => runRemoval(await base.config(more), request, { confirmed: true, onWarning }),
    logs: async () => (await listLogs(await base.config())).logs,
    requests: async () => (await base.rows('weblog_origin', ['request'])).map(({ request }) => request).sort(),
    /** Brings in raw files from another collector, as a receiver would. */
    async receive(logs) {
      const agent = removing()
      await agent.collect(logs)
      fs.cpSync(path.join(agent.dir, 'raw'), path.join(dir, 'raw'), { recursive: true })
      return etl()
    },
    /** Verifies the folder, and returns its accounts. */
    async audit() {
      const { problems, accounts } = await verify(await base.config())
      assert.equal(problems, [])
      return accounts
    },
    /** The files that hold a text, packed or not. */
    holding(text) {
      function content(file) {
        if (file.endsWith('.gz')) return gunzipSync(fs.readFileSync(file))
        const hasAddresses = /(?:origin|pageviews|daily_counts)\/.*\.parquet$/.test(file)
        return (
          fs.readFileSync(file, 'latin1') +
          (hasAddresses
            ? readDictionaries(file, file.includes('daily_counts') ? ['guid'] : ['remote_addr', 'guid'])
            : '')
        )
      }
      return filesUnder(dir).filter((file) => content(file).includes(text))
    },
  }
}

/** Compares all the tables, but for the columns that give a line's place in its log. */
export async function sameTables(site, reference, what) {
  const withoutPlace = ({ log_id: _, log_line: __, ...row }) => row
  for (const table of TABLES) {
    const [got, wanted] = [await site.rows(table), await reference.rows(table)]
    sameRows(got.map(withoutPlace), wanted.map(withoutPlace), `${what}: ${table}`)
  }
}
