import { UsageError } from '../../common/errors.js'
import type { Config } from '../../config/load.js'

/** The configured MySQL URL. Setting it in the environment keeps the password out of the process list. */
export const mysqlUrlOf = (config: Config): string | undefined => config.mysql ?? process.env.MILLRACE_MYSQL

/** Names a URL's server and database for messages, without the password. */
export function describeMysql(url: string): string {
  const { host, port, database } = parseMysqlUrl(url)
  return `MySQL at ${host}:${port}/${database}`
}

export function parseMysqlUrl(url: string) {
  try {
    const { protocol, hostname, port, username, password, pathname, searchParams } = new URL(url.replace(/^jdbc:/, ''))
    if (!/^(?:mysql|mariadb):$/.test(protocol) || !hostname || !/^\/[^/@]+$/.test(pathname)) throw new TypeError()
    return {
      host: hostname.replace(/^\[|\]$/g, ''),
      port: Number(port || 3306),
      user: decodeURIComponent(username) || (searchParams.get('user') ?? ''),
      password: decodeURIComponent(password) || (searchParams.get('password') ?? ''),
      database: decodeURIComponent(pathname.slice(1)),
      ...([searchParams.get('ssl'), searchParams.get('useSSL')].includes('true') && { ssl: {} }),
    }
  } catch {
    throw new UsageError(
      'the MySQL URL must look like mysql://USER:PASSWORD@HOST:3306/DATABASE, with @ / # ? % in a password written as %40 %2F %23 %3F %25',
    )
  }
}
