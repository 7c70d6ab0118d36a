import { test } from 'uvu'
import * as assert from 'uvu/assert'
import { createZone } from '#dist/common/zone.js'
import { readTime } from '#dist/etl/load/times.js'

const context = { zone: createZone('Asia/Shanghai'), dateOrder: undefined }

test('many formats parse to the same time', () => {
  for (const text of [
    '2018-12-02 9:05:00',
    '2018/12/2 9:05',
    '2018.12.02T09:05:00.000',
    '2018年12月2日 上午9:05:00',
    '20181202090500',
    '12/2/18 9:05 AM',
    '02.12.2018 09:05:00',
    '2 Dec 2018 09:05',
    'December 2, 2018, 9:05:00\u202fa.m.',
    '02-Dec-18 09:05',
    'Sun, 02 Dec 2018 01:05:00 GMT',
    '02/Dec/2018:09:05:00 +0800',
    '2018-12-01T20:05:00-05:00',
    '1543712700',
    '1543712700000',
    '43436.378472222',
    '9:05:00',
  ]) {
    assert.is(readTime(text, context, Date.UTC(2018, 11, 2)), Date.UTC(2018, 11, 2, 9, 5), text)
  }
  assert.is(readTime('2018-12-02 12:00 AM', context), Date.UTC(2018, 11, 2))
})

test('invalid times parse to NaN', () => {
  for (const text of [
    '2018-02-30 10:00:00',
    '2018-12-02 24:00:00',
    '2018-12-02 10:61',
    '13/13/2018',
    '9:05',
    '7',
    'soon',
    '2018-12-02 1',
  ]) {
    assert.ok(Number.isNaN(readTime(text, context)), text)
  }
})

test.run()
