import { z } from 'zod'
import { duration } from './values.js'

/** The folder on HDFS that holds raw/, warehouse/ and the commits, in place of the data folder. */
export const store = z
  .string()
  .regex(/^(?:hdfs|s?webhdfs):\/\/[^/]+\/+[^/]/, 'expected a folder such as hdfs://namenode:8020/millrace')
  .transform((url) => url.replace(/\/+$/, ''))

const hive = z.strictObject({
  database: z.string().regex(/^\w+$/, 'expected a name of letters, digits and underscores'),
  /** By default, the one in Spark's hive-site.xml. */
  metastore: z.string().startsWith('thrift://', 'expected an address such as thrift://metastore:9083').optional(),
})

export const spark = z.strictObject({
  /** The installation. By default SPARK_HOME, or else the spark-submit on the PATH. */
  home: z.string().min(1).optional(),
  master: z.string().min(1).optional(),
  conf: z
    .record(z.string(), z.union([z.string(), z.number(), z.boolean()]).transform(String))
    .refine(
      (conf) => Object.keys(conf).every((key) => /^spark\.[^=\s]+$/.test(key)),
      'expected keys that begin `spark.`',
    )
    .default({}),
  /** More arguments for spark-submit, such as `--queue`. */
  submitArgs: z.array(z.coerce.string()).default([]),
  /** How long a job may go without any executor. */
  executorWait: duration.prefault('10m'),
  hive: hive.optional(),
})
