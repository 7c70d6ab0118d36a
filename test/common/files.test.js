import fs from 'node:fs'
import { writeFile } from 'node:fs/promises'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { publishFile, writeDurably } from '#dist/common/files.js'
import { failure } from '../support/collecting.js'
import { Crash, disk } from '../support/faulty-disk.js'
import { seeded } from '../support/random.js'
import { scratch } from '../support/scratch.js'
import { contentsOf } from '../support/shipping.js'

const writeNew = (temporary) => writeFile(temporary, 'new')

function folderWithFile() {
  const folder = scratch()
  fs.writeFileSync(`${folder}/file`, 'old')
  return [folder, `${folder}/file`]
}

test('a file is replaced only after beforePublish has seen the complete temporary file', async () => {
  const [folder, file] = folderWithFile()
  let before
  const beforePublish = async () => (before = contentsOf(folder))
  await publishFile(file, writeNew, { temporary: `${folder}/next.tmp`, beforePublish })
  assert.equal([before, contentsOf(folder)], [{ file: 'old', 'next.tmp': 'new' }, { file: 'new' }])
})

test('a failed write or a cancellation leaves the old file and no temporary file', async () => {
  const [folder, file] = folderWithFile()
  const fail = () => Promise.reject(new Error('no'))
  assert.is((await failure(publishFile(file, (temporary) => writeNew(temporary).then(fail)))).message, 'no')
  assert.is((await failure(publishFile(file, writeNew, { beforePublish: fail }))).message, 'no')
  assert.equal(contentsOf(folder), { file: 'old' })
})

test('without overwrite, an existing file is kept', async () => {
  const [folder, file] = folderWithFile()
  assert.is((await failure(publishFile(file, writeNew, { overwrite: false }))).code, 'EEXIST')
  await publishFile(`${folder}/other`, writeNew, { overwrite: false })
  assert.equal(contentsOf(folder), { file: 'old', other: 'new' })
})

test('an error names the final file, not the temporary one', async () => {
  const file = `${scratch()}/missing/file`
  const { code, path } = await failure(publishFile(file, writeNew))
  assert.equal([code, path], ['ENOENT', file])
})

test('writeDurably creates the folders', async () => {
  const folder = scratch()
  await writeDurably(`${folder}/a/b/file`, 'new')
  assert.equal(contentsOf(folder), { 'a/b/file': 'new' })
})

test('a power loss at any step leaves the old content or the new, and the new once the call has returned', async () => {
  async function write(temporary) {
    const handle = await fs.promises.open(temporary, 'w')
    await handle.writeFile('new').finally(() => handle.close())
  }
  for (let seed = 0; seed < 60; seed++) {
    const [folder, file] = folderWithFile()
    disk.watch(folder)
    disk.crashAfter(seed % 6)
    const error = await publishFile(file, write).catch((thrown) => thrown)
    disk.losePower(seeded(seed))
    assert.is(error instanceof Crash, seed % 6 < 5)
    assert.match(fs.readFileSync(file, 'utf8'), error ? /^(?:old|new)$/ : /^new$/)
  }
})

test.run()
