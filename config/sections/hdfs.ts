import { z } from 'zod'
import { oneOrMany, timeout } from './values.js'

const address = z.url({ protocol: /^https?$/, error: 'expected an address such as http://namenode:9870' })

export const hdfs = z.strictObject({
  /** By the `host:port` or name service in an hdfs:// URL, the WebHDFS address of each of its name nodes. */
  webhdfs: z.record(z.string(), oneOrMany(address)).default({}),
  user: z.string().min(1).optional(),
  /** A file that holds a delegation token. It is read for each request, so the token may be replaced. */
  tokenFile: z.string().min(1).optional(),
  /** A PEM file of the authorities to trust for HTTPS. */
  ca: z.string().min(1).optional(),
  /** How long a request may make no progress. */
  timeout: timeout.optional(),
})

export type HdfsSettings = z.output<typeof hdfs>
