import { execFileSync, spawn } from 'node:child_process'
import { once } from 'node:events'
import os from 'node:os'
import mysql from 'mysql2/promise'
import { eventually } from '../../support/cli.js'
import { scratch } from '../../support/scratch.js'
import { freePort, installPackages } from './system.js'

const PASSWORD = 'test-only-secret'

/** Starts a private MariaDB on loopback. `stop` and `start` simulate an outage; the data survives. */
export async function startMariaDb() {
  installPackages('mariadb-server-core', 'mariadb-server')
  const [folder, port] = [scratch(), await freePort()]
  const common = ['--no-defaults', `--datadir=${folder}/data`, `--user=${os.userInfo().username}`]
  const small = ['--innodb-log-file-size=32M']
  execFileSync('mariadb-install-db', [
    ...common,
    ...small,
    '--auth-root-authentication-method=normal',
    '--skip-test-db',
  ])

  let server
  process.on('exit', () => server?.kill('SIGKILL'))
  const connectAsRoot = (database) =>
    mysql.createConnection({ socketPath: `${folder}/socket`, user: 'root', database, dateStrings: true })

  async function query(sql, values, database) {
    const connection = await connectAsRoot(database)
    return connection
      .query(sql, values)
      .then(([rows]) => rows)
      .finally(() => connection.end())
  }

  async function start() {
    const address = ['--bind-address=127.0.0.1', `--port=${port}`, `--socket=${folder}/socket`]
    server = spawn('/usr/sbin/mariadbd', [...common, ...small, ...address], { stdio: 'ignore' })
    await eventually(() => query('SELECT 1').catch(() => false), 'MariaDB')
  }

  async function stop(signal = 'SIGKILL') {
    if (server.kill(signal)) await once(server, 'exit')
  }

  let databases = 0
  /** A new empty database: its URL for the product, and `query` for the test. */
  async function database() {
    const name = `test_${++databases}`
    await query(`CREATE DATABASE ${name}`)
    const url = `mysql://millrace:${PASSWORD}@127.0.0.1:${port}/${name}`
    return { name, url, password: PASSWORD, query: (sql, values) => query(sql, values, name) }
  }

  await start()
  await query(`GRANT ALL ON *.* TO millrace@'127.0.0.1' IDENTIFIED BY '${PASSWORD}'`)
  return { port, database, start, stop }
}
