// Peers are fetched into the machine's cache. None is a dependency, and none is installed as a service.
import { execFileSync } from 'node:child_process'
import fs from 'node:fs'
import path from 'node:path'
import { fileURLToPath } from 'node:url'
import { cached } from '../../test/services/support/system.js'

export const peerFile = (name) => fileURLToPath(new URL(name, import.meta.url))

/** Runs a step of an installation, and returns its output. On failure, the error includes that output. */
export const output = (command, args, options) =>
  execFileSync(command, args, { encoding: 'utf8', stdio: 'pipe', ...options })

export function npmPackage(name, version) {
  const install = ['install', '--no-audit', '--no-fund', '--ignore-scripts', `${name}@${version}`]
  return cached(`${name}-${version}`, (target) => output('npm', [...install, '--prefix', target]))
}

/** Unpacks a Debian package, with the libraries that this machine lacks. `env` lets its programs find them. */
export function debianPackage(name) {
  const root = cached(`debian-${name}`, (target) => {
    const [lists, archives] = ['lists', 'archives'].map((folder) => path.join(target, 'apt', folder))
    for (const folder of [lists, archives]) fs.mkdirSync(path.join(folder, 'partial'), { recursive: true })
    // With folders of its own, apt needs no root and changes nothing on the machine.
    const settings = [`Dir::State::Lists=${lists}`, `Dir::Cache=${target}/apt`, `Dir::Cache::Archives=${archives}`]
    const options = [...settings, 'Debug::NoLocking=true'].flatMap((setting) => ['-o', setting])
    output('apt-get', [...options, 'update'])
    output('apt-get', [...options, 'install', '-y', '--download-only', '--reinstall', '--no-install-recommends', name])
    for (const file of fs.readdirSync(archives).filter((file) => file.endsWith('.deb'))) {
      output('dpkg-deb', ['--extract', path.join(archives, file), target])
    }
    fs.rmSync(path.join(target, 'apt'), { recursive: true })
  })
  const triplet = `${output('uname', ['-m']).trim()}-linux-gnu`
  const libraries = path.join(root, 'usr/lib', triplet)
  return { root, libraries, env: { ...process.env, LD_LIBRARY_PATH: `${libraries}:${root}/lib/${triplet}` } }
}

/**
 * Installs each peer, and prints its version or why it is unavailable. A peer is a function that returns
 * `{ version, contender }`. Returns the available contenders, by name.
 */
export function available(peers) {
  const entries = Object.entries(peers).flatMap(([name, prepare]) => {
    try {
      const { version, contender } = prepare()
      console.log(`  ${name}: ${version}`)
      return [[name, contender]]
    } catch (error) {
      console.log(
        `  ${name}: NOT MEASURED, as it is not available here: ${error.message.trim().replace(/\s*\n\s*/g, ' ')}`,
      )
      return []
    }
  })
  return Object.fromEntries(entries)
}
