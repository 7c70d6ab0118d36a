import { execFileSync } from 'node:child_process'
import fs from 'node:fs'
import path from 'node:path'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { filesUnder } from './support/scratch.js'

const PAGES = ['README.md', 'CONTRIBUTING.md', ...filesUnder('docs', '.md'), ...filesUnder('examples', '.md')]

test('the page of columns is what the definitions give', () => {
  const generated = execFileSync(process.execPath, ['.ci/column-docs.js'], { encoding: 'utf8' })
  assert.is(fs.readFileSync('docs/columns.md', 'utf8'), generated, 'run node .ci/column-docs.js > docs/columns.md')
})

test('every link leads to a file, and the README lists every page', () => {
  const links = PAGES.flatMap((page) =>
    [...fs.readFileSync(page, 'utf8').matchAll(/\]\((?!https?:|#)([^)#]+)/g)].map(([, link]) => [
      page,
      path.join(path.dirname(page), link),
    ]),
  )
  assert.equal(
    links.filter(([, target]) => !fs.existsSync(target)),
    [],
  )
  const listed = links.filter(([page]) => page === 'README.md').map(([, target]) => target)
  assert.equal(
    filesUnder('docs', '.md').filter((page) => !listed.includes(page)),
    [],
  )
})

test.run()
