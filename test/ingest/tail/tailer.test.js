import fs from 'node:fs'
import path from 'node:path'
import { gzipSync } from 'node:zlib'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { eventually } from '../../support/cli.js'
import { age, failure, line, site } from '../../support/collecting.js'
import { textOf } from '../../support/scratch.js'

/** Defines a test that runs a scenario, collects once more, and expects each written line exactly once. */
function scenario(name, play, settings) {
  test(name, async () => {
    const world = await site(settings)
    const options = await play(world)
    await world.once(options)
    assert.equal(world.landed().sort(), world.written.sort())
  })
}

const many = (count, name) => Array.from({ length: count }, (_, index) => line(`${name}${index}`))

function compress(file) {
  fs.writeFileSync(`${file}.gz`, gzipSync(fs.readFileSync(file)))
  fs.rmSync(file)
}

scenario('a file renamed out of its group while stopped is found by its inode', async ({ log, write, once }) => {
  const logs = [log]
  write(3)
  await once({ logs })
  write(2)
  fs.renameSync(log, path.join(log, '../yesterday'))
  write(1)
  await once({ logs })
  write(2, path.join(log, '../yesterday'))
  return { logs }
})

for (const isCompressed of [false, true]) {
  scenario(`an unmatched copy finishes a truncated file (gzip: ${isCompressed})`, async ({ log, write, once }) => {
    write(3)
    await once({ logs: [log] })
    write(4)
    fs.copyFileSync(log, `${log}.1`)
    if (isCompressed) compress(`${log}.1`)
    fs.writeFileSync(`${log}.unrelated`, textOf(many(2, 'other')))
    fs.truncateSync(log)
    write(9)
    return { logs: [log] }
  })
}

scenario(
  'a copy that is shorter than what was read is recognised after its original is deleted',
  async ({ log, write, once }) => {
    write(500)
    const copy = fs.readFileSync(log)
    write(3)
    await once()
    fs.truncateSync(log)
    await once()
    fs.writeFileSync(`${log}.1`, copy)
  },
)

scenario('a file rewritten with the same size and mtime is a new log', async ({ log, expect, once }) => {
  for (const name of ['a', 'b']) {
    fs.writeFileSync(log, expect(line('same'), line(name), line('same')))
    fs.utimesSync(log, 1e9, 1e9)
    await once()
  }
})

scenario('a file rewritten with a different middle is a new log', async ({ log, expect, once }) => {
  for (const name of ['a', 'b']) {
    fs.writeFileSync(log, expect(...many(300, 'head'), line(name), ...many(300, 'tail')))
    age(log, name === 'a' ? 20 : 10)
    await once()
  }
})

scenario('a large file that is rewritten is detected by its last bytes', async ({ log, expect, once }) => {
  const head = many(50_000, 'head')
  for (const name of ['a', 'b']) {
    fs.writeFileSync(log, textOf(head) + expect(line(name)))
    for (const each of head) expect(each)
    await once()
  }
})

scenario(
  'a shorter file with the same prefix is a new log, after the first is deleted',
  async ({ log, expect, once }) => {
    fs.writeFileSync(log, expect(...many(100, 'head'), ...many(50, 'a')))
    await once()
    fs.writeFileSync(log, expect(...many(100, 'head'), line('b')))
  },
)

scenario('files that differ only in their last line are both read', async ({ log, expect }) => {
  fs.writeFileSync(`${log}.a`, expect(...many(2000, 'head'), ...many(5, 'a')))
  age(`${log}.a`, 10)
  fs.writeFileSync(`${log}.b`, expect(...many(2000, 'head'), line('b')))
})

scenario(
  'a truncated file that differs only in its last line is distinguished from its copy',
  async ({ log, expect, once }) => {
    fs.writeFileSync(log, expect(...many(2000, 'head'), ...many(5, 'a')))
    age(log, 10)
    fs.copyFileSync(log, `${log}.1`)
    await once()
    fs.writeFileSync(log, expect(...many(2000, 'head'), line('b')))
    age(log, 5)
  },
)

scenario('a file mistaken for a copy is read in full once it differs', async ({ log, write, expect, once, landed }) => {
  for (const file of [log, `${log}.b`]) fs.writeFileSync(file, expect(line('same')))
  await once()
  assert.is(landed().length, 1)
  write(2)
  write(3, `${log}.b`)
})

scenario('copies, prefixes, links and archives of a file add nothing', async ({ log, write }) => {
  write(40)
  fs.copyFileSync(log, `${log}.copy`)
  fs.linkSync(log, `${log}.hard`)
  fs.symlinkSync(log, `${log}.soft`)
  fs.writeFileSync(`${log}.gz`, gzipSync(fs.readFileSync(log)))
  fs.writeFileSync(`${log}.cut.gz`, gzipSync(fs.readFileSync(log).subarray(0, 1000)))
  age(`${log}.cut.gz`, 7200)
})

scenario(
  'the same bytes in two groups are two logs',
  async ({ folder, log, expect, config }) => {
    for (const name of ['a', 'b']) {
      fs.writeFileSync(`${log}.${name}`, expect(line('same')))
      config.collect.groups[name] = { logs: [`${folder}/*.${name}`], headers: {} }
    }
    return { logs: [] }
  },
  { groups: {} },
)

scenario('an archive that is still being written is a warning', async ({ log, expect, once, warnings, landed }) => {
  const archive = gzipSync(expect(...many(5000, 'z')))
  for (const length of [0, 1, 5, archive.length >> 1, archive.length - 4]) {
    fs.writeFileSync(`${log}.gz`, archive.subarray(0, length))
    await once()
  }
  assert.is(warnings.filter((warning) => warning.includes('may still be being written')).length, 4)
  assert.ok(landed().length > 2000)
  fs.writeFileSync(`${log}.gz`, archive)
})

scenario('the old target of a repointed symlink is read to its end', async ({ folder, log, write, once }) => {
  fs.mkdirSync(`${folder}/pods`)
  write(2, `${folder}/pods/0.log`)
  fs.symlinkSync('pods/0.log', log)
  await once()
  write(2, `${folder}/pods/0.log`)
  write(3, `${folder}/pods/1.log`)
  fs.rmSync(log)
  fs.symlinkSync('pods/1.log', log)
})

scenario('the same line after a hole is a new line', async ({ log, expect, once }) => {
  for (const _ of [1, 2, 3]) {
    const size = fs.statSync(log, { throwIfNoEntry: false })?.size ?? 0
    fs.writeFileSync(log, '\0'.repeat(size) + expect(line('again')))
    await once()
  }
})

scenario('NULs at the end may be filled in later', async ({ log, write, expect, once }) => {
  write(2)
  const { size } = fs.statSync(log)
  fs.truncateSync(log, 4096)
  await once()
  const fd = fs.openSync(log, 'r+')
  fs.writeSync(fd, expect(line('filled')), size)
  fs.closeSync(fd)
  age(log, 5)
})

scenario('following: a folder that appears later', async ({ folder, write, following, warnings }) => {
  const logs = [`${folder}/later/*/*.log`]
  await following(
    async (reaches) => {
      await eventually(() => warnings.some((warning) => warning.includes('waiting for it')), 'the warning')
      fs.mkdirSync(`${folder}/later/site`, { recursive: true })
      write(3, `${folder}/later/site/a.log`)
      await reaches()
    },
    { logs },
  )
  return { logs }
})

scenario('following: a file is finished after it is moved away and deleted', async (world) => {
  const { folder, log, write, expect, following } = world
  write(2)
  const fd = fs.openSync(log, 'a')
  await following(async (reaches) => {
    await reaches()
    fs.mkdirSync(`${folder}/old`)
    fs.renameSync(log, `${folder}/old/gone`)
    write(1)
    fs.writeSync(fd, expect(line('moved')))
    await reaches()
    fs.rmSync(`${folder}/old/gone`)
    fs.writeSync(fd, expect(line('deleted')))
    await reaches()
  })
  fs.closeSync(fd)
})

scenario(
  'following: a deleted file is let go, and its held line lands',
  async ({ log, write, expect, following, landed }) => {
    write(1)
    write(1, `${log}.b`)
    fs.appendFileSync(`${log}.b`, expect('half a li').trimEnd())
    await following(async (reaches) => {
      await reaches(2)
      fs.rmSync(`${log}.b`)
      await reaches(3)
    })
    assert.is(landed().length, 3)
  },
  { rotateWait: '50ms' },
)

scenario(
  'following: the watcher wakes a collector that hardly polls',
  async ({ write, following }) => {
    write(1)
    await following(async (reaches) => {
      await reaches()
      const writing = setInterval(() => write(1), 100)
      await reaches(3).finally(() => clearInterval(writing))
    })
  },
  { pollInterval: '1h' },
)

test('files are read oldest first', async () => {
  const { log, write, once } = await site({ sink: { rollCount: 1 } })
  const order = []
  for (const [name, seconds] of Object.entries({ a: 10, b: 30, c: 20 })) {
    write(1, `${log}.${name}`)
    age(`${log}.${name}`, seconds)
  }
  await once({ onLanded: (file) => order.push(path.basename(file).split('.')[2]) })
  assert.equal(order, ['b', 'c', 'a'])
})

test('a damaged archive is a failure, and the other files land', async () => {
  const { log, write, once, landed, written } = await site()
  write(2)
  fs.writeFileSync(`${log}.gz`, gzipSync(textOf(many(3, 'z'))).fill(0xff, 10, 30))
  for (const _ of [1, 2]) assert.match((await failure(once())).message, /access\.log\.gz is a damaged gzip file/)
  assert.equal(landed(), written)
})

test.run()
