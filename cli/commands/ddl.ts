import type { Command } from 'commander'
import { suggest, UsageError } from '../../common/errors.js'
import { hiveDdl, hiveName } from '../../warehouse/schema/ddl.js'
import { readManifest, userTables } from '../../warehouse/storage/manifest.js'
import { openStore } from '../../warehouse/storage/open.js'
import { type CommonFlags, migratedConfig, withCommonOptions } from '../options.js'
import { printResult } from '../output/terminal.js'

export function define(command: Command): void {
  command
    .summary("print the tables' Hive DDL")
    .description('Prints the statements that declare the tables, and their partitions, to Hive or Spark.')
    .argument('[table...]', 'the tables (default: all)')
    .option('--location <url>', 'where Hive sees the warehouse folder (default: where it is)')
    .option('--database <name>', 'the Hive database')
  withCommonOptions(command).action(
    async (names: string[], flags: CommonFlags & { location?: string; database?: string }) => {
      const store = await openStore(await migratedConfig(flags))
      const tables = new Map(userTables(await readManifest(store)).map((table) => [table.name, table]))
      const warehouse = flags.location?.replace(/\/$/, '') ?? store.locate('warehouse')

      const scripts = (names.length > 0 ? names : [...tables.keys()]).map((name) => {
        const table = tables.get(name)
        if (!table) throw new UsageError(`there is no table ${name}; ${suggest(name, [...tables.keys()])}`)
        const repair = table.partitionBy.length > 0 ? `\nMSCK REPAIR TABLE ${hiveName(table, flags.database)};` : ''
        return [name, `${hiveDdl(table, `${warehouse}/${name}`, flags.database)};${repair}`]
      })
      printResult(flags, Object.fromEntries(scripts), () => scripts.map(([, script]) => script).join('\n\n'))
    },
  )
}
