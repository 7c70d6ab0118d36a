import fs from 'node:fs'
import path from 'node:path'
import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { loadConfig } from '#dist/config/load.js'
import { findSparkSubmit } from '#dist/warehouse/engines/spark/installation.js'
import { attempt } from '../../../support/cli.js'
import { failureOf } from '../../../support/pipeline.js'
import { scratch } from '../../../support/scratch.js'

function installation() {
  const home = scratch()
  fs.mkdirSync(path.join(home, 'bin'))
  fs.writeFileSync(path.join(home, 'bin/spark-submit'), '', { mode: 0o755 })
  return home
}

test('spark.home comes before SPARK_HOME, and that before the PATH', async () => {
  const [configured, inEnvironment, onPath] = [installation(), installation(), installation()]
  const found = async (spark) => (await findSparkSubmit(await loadConfig({ dir: scratch(), spark }))).command
  Object.assign(process.env, { SPARK_HOME: inEnvironment, PATH: `${scratch()}${path.delimiter}${onPath}/bin` })
  assert.is(await found({ home: configured }), `${configured}/bin/spark-submit`)
  assert.is(await found(), `${inEnvironment}/bin/spark-submit`)
  assert.match((await failureOf(found({ home: scratch() }))).message, /spark\.home is .* no bin\/spark-submit/)

  delete process.env.SPARK_HOME
  assert.is(await found(), `${onPath}/bin/spark-submit`)
  process.env.PATH = scratch()
  assert.match((await failureOf(found())).message, 'no spark-submit on the PATH')
})

test('a bad setting or store is a usage error', () => {
  for (const [flag, value, message] of [
    ['--spark-conf', 'executor.memory', 'such as spark.executor.memory=8g'],
    ['--store', '/data/millrace', 'such as hdfs://namenode:8020/millrace'],
  ]) {
    const { status, stderr } = attempt(['etl', flag, value])
    assert.is(status, 2)
    assert.match(stderr, message)
  }
})

test.run()
