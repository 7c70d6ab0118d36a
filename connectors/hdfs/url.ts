import { UsageError } from '../../common/errors.js'

const HDFS_URL = /^(hdfs|webhdfs|swebhdfs):\/\/((\[[\da-f:]+\]|[\w.-]*)(?::(\d+))?)(\/.*)?$/is

export const isHdfsUrl = (text: string): boolean => /^(?:hdfs|s?webhdfs):\/\//i.test(text)

export interface HdfsUrl {
  /** Such as `hdfs://namenode:8020`. */
  readonly origin: string
  /** Absolute, without a trailing `/`, so the root is empty. As in Hadoop, it is not percent-decoded. */
  readonly path: string
  /** The WebHDFS address of each name node. */
  readonly addresses: readonly string[]
}

/** Parses an HDFS URL. `hdfs://` has the RPC port, so WebHDFS addresses come from `known` or Hadoop 3's default. */
export function parseHdfsUrl(url: string, known: Readonly<Record<string, readonly string[]>> = {}): HdfsUrl {
  const [, scheme, authority = '', host = '', port, path = ''] = HDFS_URL.exec(url) ?? []
  const listed = Object.entries(known).find(([name]) => name === authority)?.[1] ?? []
  if (!scheme || (!host && listed.length === 0) || Number(port) > 65_535) {
    throw new UsageError(`${url} is not an HDFS address; write it like hdfs://namenode:8020/weblogs`)
  }
  const defaults: Record<string, string> = {
    webhdfs: `http://${host}:${port ?? 9870}`,
    swebhdfs: `https://${host}:${port ?? 9871}`,
  }
  const addresses = listed.length > 0 ? listed : [defaults[scheme.toLowerCase()] ?? `http://${host}:9870`]
  return {
    origin: `${scheme}://${authority}`,
    path: path.replace(/\/+/g, '/').replace(/\/$/, ''),
    addresses: addresses.map((address) => address.replace(/\/+$/, '')),
  }
}
