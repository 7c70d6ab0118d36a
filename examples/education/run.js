#!/usr/bin/env node
// Copies the mart to a folder, generates its sources there, builds it and shows the results.
//   run.js [FOLDER] [--dt YYYYMMDD] [--seed N] [--mysql URL]
// The day is yesterday unless given. With --mysql, that day of the ADS tables is exported too.
import { spawnSync } from 'node:child_process'
import fs from 'node:fs'
import path from 'node:path'
import { fileURLToPath } from 'node:url'
import { parseArgs } from 'node:util'
import { makeData } from './make-data.js'

const here = fileURLToPath(new URL('.', import.meta.url))
const yesterday = new Date(Date.now() - 86_400_000).toISOString().slice(0, 10)
const { values, positionals } = parseArgs({
  options: {
    dt: { type: 'string', default: yesterday },
    seed: { type: 'string', default: '1' },
    mysql: { type: 'string' },
  },
  allowPositionals: true,
})
const [folder = 'education-demo'] = positionals
const dt = values.dt.replaceAll('-', '')
if (!/^\d{8}$/.test(dt) || !/^\d+$/.test(values.seed)) {
  console.error('Give --dt as a day such as 2019-07-22, and --seed as a whole number.')
  process.exit(2)
}

function millrace(...args) {
  const binary = path.join(here, '../../dist/cli/main.js')
  const { status } = spawnSync(process.execPath, [binary, ...args, '--dir', path.join(folder, 'millrace-data')], {
    stdio: 'inherit',
    env: { ...process.env, MILLRACE_MYSQL: values.mysql },
  })
  if (status !== 0) process.exit(status ?? 1)
}

// Existing files are not overwritten, so that edits to the copy are kept.
for (const part of ['mart.yaml', 'millrace.yaml', 'dwd', 'dws', 'ads']) {
  const copy = path.join(folder, part)
  if (!fs.existsSync(copy)) fs.cpSync(path.join(here, part), copy, { recursive: true })
}
makeData(path.join(folder, 'data'), { days: [dt], seed: Number(values.seed) })
millrace('build', folder, '--dt', dt)

const SHOWN = {
  ads_paper_avgtimeandscore: 'paperviewname, avgscore, avgspendtime',
  ads_top3_userdetail: 'paperviewname, rk, score, userid, chaptername, coursename',
  ads_paper_scoresegment_user: "paperviewname, score_segment, left(userids, 40) || '…' AS userids",
}
for (const [table, columns] of Object.entries(SHOWN)) {
  console.log(`\n${table}`)
  millrace('sql', `SELECT ${columns} FROM ${table} WHERE dt = '${dt}' ORDER BY 1, 2, 3 LIMIT 5`)
  if (values.mysql)
    millrace('export', table, '--dt', dt, '--create', '--pre-sql', "DELETE FROM @table WHERE dt = '${dt}'")
}
