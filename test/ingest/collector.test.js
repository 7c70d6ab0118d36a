// Model-based test: runs random sequences of logging, rotation, crashes and power losses. The model is a list of logs,
// each a list of lines. The published files must always hold each log's lines, once and in order. In every second
// history people also join and slice logs and remove lines, and each line must then be held or removed once.
// biome-ignore-all assist/source/organizeImports: the disk must be patched before the collector loads
import { Crash, disk } from '../support/faulty-disk.js'
import fs from 'node:fs'
import path from 'node:path'
import { gunzipSync, gzipSync } from 'node:zlib'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { listLogs } from '#dist/etl/logs.js'
import { removeLines } from '#dist/etl/remove/remove.js'
import { logIdOf, parseRawName } from '#dist/ingest/raw-name.js'
import { collectorStatus } from '#dist/ingest/status.js'
import { tar, zip } from '../support/archives.js'
import { line, linesIn, request, site } from '../support/collecting.js'
import { seedCount, sampledTest } from '../support/depth.js'
import { seeded } from '../support/random.js'
import { filesUnder, textOf } from '../support/scratch.js'

const HISTORIES = seedCount(8, 100)
const STEPS = 40

async function play(seed) {
  const random = seeded(seed)
  const { below, pick } = random
  const sink = { rollCount: pick([0, 0, 3, 20]), rollSize: pick([0, 700, '1MB']), maxOpenFiles: pick([1, 100]) }
  const { folder, dir, raw, log, config, once, published, warnings } = await site({ sink })
  disk.watch(dir)

  const isByHand = seed % 2 === 1
  const sharesFirstLine = !isByHand && below(3) === 0
  const newLine = () => (isByHand ? request(++serial * 97) : line(++serial, 10 + below(2)))
  const logs = []
  let serial = 0
  const newLog = () => logs[logs.push({ lines: [], pending: '' }) - 1]
  const newName = () => `${log}.${++serial}`
  let live = newLog()
  fs.writeFileSync(log, '')
  /** Rotated files by name. `isRead` is true if a collector has finished since the file last changed. */
  const rotated = new Map()

  function append(model, file, count, { torn = false } = {}) {
    let text = model.pending
    for (let index = 0; index < count; index++) {
      const lines = model.lines.length === 0 && sharesFirstLine ? [line('first')] : []
      lines.push(model.lines.length > 0 && below(8) === 0 ? model.lines.at(-1) : newLine())
      model.lines.push(...lines)
      text += lines.map((each) => `${each}\n`).join('')
    }
    // A line is torn before its last quote, so that it cannot be mistaken for a complete record.
    const kept = torn ? text.length - 2 - below(70) : text.length
    fs.appendFileSync(file, text.slice(0, kept))
    model.pending = text.slice(kept)
  }
  function rotate(move) {
    append(live, log, 0)
    const name = newName()
    move(name)
    rotated.set(name, { model: live })
    live = newLog()
  }
  const withRotated = (isEligible, action) => () => {
    const eligible = [...rotated].filter(([name, file]) => isEligible(name, file))
    return eligible.length > 0 && action(...pick(eligible))
  }
  const isPlain = (name) => !name.endsWith('.gz')

  const seen = new Map()
  function checkImmutable() {
    for (const file of published()) {
      const content = fs.readFileSync(file, 'latin1')
      assert.is(content, seen.get(file) ?? content, `${file} changed after it was published`)
      seen.set(file, content)
    }
  }
  async function collect(crashAfter = Infinity) {
    disk.crashAfter(crashAfter)
    try {
      await once({ logs: [folder] })
      for (const file of rotated.values()) file.isRead = true
    } catch (error) {
      if (!(error instanceof Crash)) throw error
    }
    checkImmutable()
    if (below(2) === 0) disk.losePower(random)
    disk.crashAfter(Infinity)
  }

  const actions = [
    () => append(live, log, 1 + below(6)),
    () => append(live, log, 1 + below(300)),
    () => append(live, log, 1 + below(3), { torn: true }),
    () => collect(),
    () => collect(below(15)),
    () => collect(below(60)),
    () =>
      rotate((name) => {
        fs.renameSync(log, name)
        fs.writeFileSync(log, '')
      }),
    () =>
      rotate((name) => {
        fs.copyFileSync(log, name)
        const { size } = fs.statSync(log)
        fs.truncateSync(log)
        // A writer without O_APPEND leaves a hole of NULs.
        if (below(3) === 0) fs.truncateSync(log, size)
      }),
    () => {
      const bytes = fs.readFileSync(log)
      fs.writeFileSync(`${newName()}.copy`, bytes.subarray(0, below(2) ? bytes.length : bytes.lastIndexOf(10) + 1))
    },
    withRotated(isPlain, (name, file) => {
      append(file.model, name, 1 + below(3))
      file.isRead = false
    }),
    withRotated(isPlain, async (name, file) => {
      const archive = gzipSync(fs.readFileSync(name))
      if (below(2) === 0) {
        fs.writeFileSync(`${name}.gz`, archive.subarray(0, below(archive.length)))
        await collect(pick([Infinity, below(30)]))
      }
      fs.writeFileSync(`${name}.gz`, archive)
      fs.rmSync(name)
      rotated.delete(name)
      rotated.set(`${name}.gz`, file)
    }),
    withRotated(
      (_, { isRead }) => isRead,
      (name) => rotated.delete(name) && fs.rmSync(name),
    ),
    withRotated(
      (name) => !isPlain(name),
      (name, file) => {
        const text = file.text ?? gunzipSync(fs.readFileSync(name))
        const members = [['logs/access.log', text]]
        const packed = pick([() => gzipSync(text, { level: 1 }), () => gzipSync(tar(members)), () => zip(members)])()
        const repacked = `${newName()}.gz`
        fs.writeFileSync(repacked, packed)
        fs.rmSync(name)
        rotated.delete(name)
        rotated.set(repacked, { ...file, text })
      },
    ),
    // Every file gets another inode, as when a disk is replaced.
    () => {
      for (const file of filesUnder(folder)) {
        fs.copyFileSync(file, `${folder}/moving`)
        fs.renameSync(`${folder}/moving`, file)
      }
    },
  ]
  /** Writes lines that the logs have already into a new file, as a person would. */
  function exportLines(lines) {
    const text = textOf(lines)
    const converted = below(3) === 0 ? text.replaceAll('\n', '\r\n') : text
    const name = `${folder}/export${++serial}`
    fs.writeFileSync(name, below(3) === 0 ? gzipSync(converted) : converted)
  }
  const wholeLines = ({ lines, pending }) => (pending ? lines.slice(0, -1) : lines)
  const byHand = [
    () => exportLines([...new Set([pick(logs), pick(logs), pick(logs)])].flatMap(wholeLines)),
    () => {
      const lines = wholeLines(pick(logs))
      // A cut between two identical lines could not be told from a cut before or after both.
      const cuts = [...lines.keys(), lines.length].filter((at) => at === 0 || lines[at] !== lines[at - 1])
      exportLines(lines.slice(...[pick(cuts), pick(cuts)].sort((a, b) => a - b)))
    },
  ]
  const removed = []
  async function remove(request, isTaken) {
    const taken = published().flatMap((file) => linesIn([file]).filter((each) => isTaken(file, each)))
    if (taken.length === 0) return
    await removeLines(config, request, { confirmed: true })
    removed.push(...taken)
    seen.clear()
    disk.watch(dir)
  }
  async function removeSome() {
    await collect()
    const address = `192.0.2.${1 + below(50)}`
    if (below(2) === 0 || published().length === 0)
      return remove({ address }, (_, each) => each.startsWith(`${address} `))
    const { stream, source } = parseRawName(pick(published()))
    const { id } =
      (await listLogs(config)).logs.find((each) => each.id.startsWith(stream) && each.name === source) ?? {}
    const isOfLog = (name) => name.stream === stream && name.source === source
    return id && remove({ logs: [id] }, (file) => isOfLog(parseRawName(file)))
  }
  if (isByHand) actions.push(...byHand, ...byHand, removeSome)
  for (let step = 0; step < STEPS; step++) await pick(actions)()
  append(live, log, 1)
  await collect()

  assert.equal(filesUnder(raw, '.tmp'), [])
  const written = logs.flatMap(({ lines }) => lines)
  if (isByHand) return assertOnce([...linesIn(published()), ...removed], written, warnings)
  assertInOrder(published(), logs)
  const { totals, behind } = await collectorStatus(config)
  assert.equal([totals.lines, behind], [written.length, 0])
}

/** No line may be lost. A few may be doubled, where too little is shared to tell a copy, but only with a warning. */
function assertOnce(landed, written, warnings) {
  const surplus = new Map()
  const count = (line, by) => surplus.set(line, (surplus.get(line) ?? 0) + by)
  // A torn line in an abandoned copy lands too, for the ETL to reject.
  for (const line of landed) if (line.includes('5.0"')) count(line.trimEnd(), 1)
  for (const line of written) count(line, -1)
  const wrong = [...surplus].filter(([, by]) => by !== 0)
  const isExcused = warnings.some((warning) => /count twice|They count again/.test(warning)) && wrong.length < 8
  assert.equal(
    wrong.filter(([, by]) => by < 0 || !isExcused),
    [],
  )
}

function assertInOrder(files, logs) {
  const streams = new Map()
  for (const file of files.sort((a, b) => parseRawName(a).firstLine - parseRawName(b).firstLine)) {
    const { stream, logId, firstLine } = parseRawName(file)
    const key = `${logId} ${path.basename(path.dirname(file))} ${stream}`
    const lines = streams.get(key) ?? []
    assert.is(firstLine, lines.length + 1, `the number in ${file}`)
    streams.set(key, [...lines, ...linesIn([file])])
  }
  const expected = logs.flatMap(({ lines }) =>
    [10, 11].flatMap((day) => {
      const ofDay = lines.filter((each) => each.includes(`[${day}/`))
      return ofDay.length > 0 ? [[`${logIdOf(lines[0])} event_time=2025-03-${day}`, ...ofDay].join('\n')] : []
    }),
  )
  assert.equal([...streams].map(([key, lines]) => [key.slice(0, -9), ...lines].join('\n')).sort(), expected.sort())
}

test('a power loss after the recovery from a kill undoes nothing that the recovery relied on', async () => {
  const lines = [line(1, 10), line(2, 11)]
  for (let step = 0, wasKilled = true; wasKilled; step++) {
    const { dir, log, once, published } = await site()
    fs.writeFileSync(log, textOf(lines))
    disk.watch(dir)
    disk.crashAfter(step)
    wasKilled = await once({ logs: [log] }).then(
      () => false,
      (error) => error instanceof Crash || Promise.reject(error),
    )
    disk.crashAfter(Infinity)
    await once({ logs: [log] })
    disk.losePower({ below: () => 0 })
    await once({ logs: [log] })
    assert.equal(linesIn(published()), lines, `killed at step ${step}`)
  }
})

for (let seed = 1; seed <= HISTORIES; seed++) sampledTest(`history ${seed}`, () => play(seed))

test.run()
