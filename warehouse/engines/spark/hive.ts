import { unescape as unescapeUrl } from 'node:querystring'
import { MillraceError, messageOf } from '../../../common/errors.js'
import type { Config } from '../../../config/load.js'
import { hiveDdl, hiveName } from '../../schema/ddl.js'
import { partitionOf } from '../../schema/partition.js'
import { readManifest, type StoredTable, userTables } from '../../storage/manifest.js'
import { openStore } from '../../storage/open.js'
import { SPARK } from './dialect.js'
import { openSpark, type Spark } from './engine.js'

const { text, name: quote } = SPARK

/**
 * Syncs the configured Hive database, if any, with the committed tables and partitions. It compares against the
 * metastore's current state, so it also repairs an earlier failure.
 */
export async function registerInHive(config: Config): Promise<void> {
  const { hive } = config.spark
  if (!hive) return
  const store = await openStore(config)
  try {
    // Run locally: metastore calls need no executors, and a separate application cannot block the cluster's work.
    const spark = await openSpark(
      { ...config, spark: { ...config.spark, master: 'local[1]' } },
      {
        'spark.sql.catalogImplementation': 'hive',
        ...(hive.metastore && { 'spark.hadoop.hive.metastore.uris': hive.metastore }),
      },
    )
    try {
      await spark.run(`CREATE DATABASE IF NOT EXISTS ${quote(hive.database)}`)
      for (const table of userTables(await readManifest(store))) {
        const location = store.locate(`warehouse/${table.name}`)
        await spark.run(hiveDdl(table, location, hive.database))
        await updateColumns(spark, hiveName(table, hive.database), table, location)
        await updatePartitions(spark, hiveName(table, hive.database), table)
      }
    } finally {
      await spark.close()
    }
  } catch (error) {
    const message = `the tables are up to date, but Hive's database ${hive.database} is not: ${messageOf(error)}`
    throw new MillraceError(message, { cause: error })
  }
}

/** Adds missing columns. Throws, changing nothing, unless the table is an external table over our files. */
async function updateColumns(spark: Spark, name: string, table: StoredTable, location: string): Promise<void> {
  const properties = await spark.rows<{ col_name: string; data_type: string }>(`DESCRIBE TABLE EXTENDED ${name}`)
  const property = (label: string) => properties.findLast(({ col_name }) => col_name === label)?.data_type ?? ''
  const conflict = (problem: string) => new MillraceError(`${name} ${problem}; drop it, or change spark.hive.database`)
  if (property('Type') !== 'EXTERNAL') throw conflict('is not an external table')
  if (!isSameLocation(property('Location'), location)) throw conflict(`is at ${property('Location')}, not ${location}`)

  const declared = await spark.describe(`SELECT * FROM ${name}`)
  const types = new Map(declared.map(({ name, type }) => [name.toLowerCase(), type]))
  const changed = table.columns.find(({ name, type }) => (types.get(name.toLowerCase()) ?? type) !== type)
  if (changed) throw conflict(`does not have ${changed.name} as ${changed.type}`)
  const added = table.columns.filter(({ name }) => !types.has(name.toLowerCase()))
  if (added.length === 0) return
  await spark.run(`ALTER TABLE ${name} ADD COLUMNS (${added.map(({ name, type }) => `${quote(name)} ${type}`)})`)
}

/** Compares paths only, because Hive rewrites a location: `/a b` becomes `file:/a%20b`, and the port may differ. */
function isSameLocation(declared: string, location: string): boolean {
  const pathOf = (url: string) => url.replace(/^\w+:(?:\/\/[^/]*)?/, '').replace(/\/$/, '')
  return [pathOf(declared), unescapeUrl(pathOf(declared))].includes(pathOf(location))
}

async function updatePartitions(spark: Spark, name: string, { partitionBy, files }: StoredTable): Promise<void> {
  if (partitionBy.length === 0) return
  function clauseOf(file: string): string {
    const values = partitionOf(file, partitionBy)
    return `PARTITION (${partitionBy.map((key, index) => `${quote(key)} = ${text(values[index] ?? '')}`)})`
  }
  const listed = await spark.rows<{ partition: string }>(`SHOW PARTITIONS ${name}`)
  const registered = new Set(listed.map(({ partition }) => clauseOf(`${partition}/`)))
  const stored = new Set(files.map(({ path }) => clauseOf(path)))
  const added = [...stored].filter((clause) => !registered.has(clause))
  const dropped = [...registered].filter((clause) => !stored.has(clause))
  if (added.length > 0) await spark.run(`ALTER TABLE ${name} ADD IF NOT EXISTS ${added.join(' ')}`)
  if (dropped.length > 0) await spark.run(`ALTER TABLE ${name} DROP IF EXISTS ${dropped.join(', ')}`)
}
