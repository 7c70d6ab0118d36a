// What the services suite needs from the machine: packages, a download cache and free ports.
import { execFileSync, spawnSync } from 'node:child_process'
import { once } from 'node:events'
import fs from 'node:fs'
import net from 'node:net'
import os from 'node:os'
import path from 'node:path'

export function runAsRoot(...words) {
  const [command, ...args] = process.getuid?.() === 0 ? words : ['sudo', ...words]
  execFileSync(command, args, { stdio: ['ignore', 'ignore', 'inherit'] })
}

/** Installs the Debian packages that are missing, without starting their services. */
export function installPackages(...names) {
  const isInstalled = (name) => spawnSync('dpkg-query', ['--status', name]).stdout.includes('install ok installed')
  const missing = names.filter((name) => !isInstalled(name))
  if (missing.length === 0) return
  const apt = (...args) => runAsRoot('env', 'DEBIAN_FRONTEND=noninteractive', 'RUNLEVEL=1', 'apt-get', '-qq', ...args)
  apt('update')
  apt('-o', 'DPkg::Lock::Timeout=600', 'install', '-y', '--no-install-recommends', ...missing)
}

/** A folder that `fill(folder)` fills once for this machine. */
export function cached(name, fill) {
  const folder = path.join(os.homedir(), '.cache', 'millrace-services', name)
  const done = path.join(folder, '.complete')
  if (!fs.existsSync(done)) {
    fs.rmSync(folder, { recursive: true, force: true })
    fs.mkdirSync(folder, { recursive: true })
    fill(folder)
    fs.writeFileSync(done, '')
  }
  return folder
}

/** The folder of jars for some `group:artifact:version` coordinates and all that they need. */
export function mavenJars(name, coordinates) {
  const folder = cached(name, (target) => {
    if (spawnSync('mvn', ['--version']).status !== 0) installPackages('maven', 'default-jre-headless')
    const dependencies = coordinates.map((coordinate) => {
      const [group, artifact, version] = coordinate.split(':')
      return `<dependency><groupId>${group}</groupId><artifactId>${artifact}</artifactId><version>${version}</version></dependency>`
    })
    fs.writeFileSync(
      path.join(target, 'pom.xml'),
      `<project><modelVersion>4.0.0</modelVersion><groupId>millrace</groupId><artifactId>jars</artifactId>
       <version>1</version><dependencies>${dependencies.join('')}</dependencies></project>`,
    )
    execFileSync('mvn', ['-q', '-B', 'dependency:copy-dependencies', '-DoutputDirectory=jars'], {
      cwd: target,
      stdio: ['ignore', 2, 2],
    })
  })
  return path.join(folder, 'jars')
}

export async function freePort() {
  const server = net.createServer().listen(0, '127.0.0.1')
  await once(server, 'listening')
  const { port } = server.address()
  await new Promise((resolve) => server.close(resolve))
  return port
}
