import fs from 'node:fs'
import path from 'node:path'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { findFiles } from '#dist/connectors/files/find.js'
import { scratch } from '../../support/scratch.js'

test("a path may use Hadoop's globs, and a name with brackets also matches literally", async () => {
  const from = scratch()
  for (const name of ['a/p1', 'a/p2', 'a/px', 'a/_SUCCESS', 'b/p1', 'c/p1', 'd[1]/p1', 'e{/p1']) {
    fs.mkdirSync(path.join(from, path.dirname(name)), { recursive: true })
    fs.writeFileSync(path.join(from, name), '')
  }
  for (const [pattern, expected] of Object.entries({
    a: 'a/p1 a/p2 a/px',
    '?/*1': 'a/p1 b/p1 c/p1',
    '{a,c}/p[0-9]': 'a/p1 a/p2 c/p1',
    '{b,d*}': 'b/p1 d[1]/p1',
    'a/p[!12]': 'a/px',
    'a/p[9-0]': '',
    'd[1]/*': 'd[1]/p1',
    'e{/p1': 'e{/p1',
  })) {
    const found = await findFiles(pattern, { from, access: {} })
    assert.is(found.map(({ location }) => path.relative(from, location)).join(' '), expected, pattern)
  }
})

test.run()
