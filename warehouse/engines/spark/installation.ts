import { access, constants } from 'node:fs/promises'
import path from 'node:path'
import { MillraceError } from '../../../common/errors.js'
import { type Config, resolvePath } from '../../../config/load.js'

/** Finds spark-submit under `spark.home`, else under SPARK_HOME, else on the PATH. */
export async function findSparkSubmit(config: Config): Promise<{ command: string; home?: string }> {
  const home = config.spark.home ? resolvePath(config, config.spark.home) : process.env.SPARK_HOME
  if (home) {
    const command = path.resolve(home, 'bin', 'spark-submit')
    if (await isExecutable(command)) return { command, home: path.resolve(home) }
    const key = config.spark.home ? 'spark.home' : 'SPARK_HOME'
    throw notFound(`${key} is ${home}, which has no bin/spark-submit; point it at a Spark installation`)
  }
  for (const folder of (process.env.PATH ?? '').split(path.delimiter).filter(Boolean)) {
    const command = path.resolve(folder, 'spark-submit')
    if (await isExecutable(command)) return { command }
  }
  throw notFound('there is no spark-submit on the PATH; set SPARK_HOME or spark.home, or run pip install pyspark')
}

const notFound = (cause: string) => new MillraceError(`Spark was not found, so it wrote no log: ${cause}`)

const isExecutable = (file: string) =>
  access(file, constants.X_OK).then(
    () => true,
    () => false,
  )
