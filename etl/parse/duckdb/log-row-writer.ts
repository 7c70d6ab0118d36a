import type { Zone } from '../../../common/zone.js'
import { AGENT_PREFIX_LENGTH, isBot } from '../../../format/bots.js'
import { COLON, viewOf, ZERO } from '../../../format/bytes.js'
import type { Fields, ReadLine } from '../../../format/parser.js'
import { MISSING, ROLE_FIELDS } from '../../../format/values.js'
import { bytesOf, type ColumnValues, takeBits } from '../../../warehouse/storage/parquet/values.js'
import { GROUP_ROWS, RowWriter, setInt64, type TextColumn, textColumn, textValues } from './row-writer.js'

const FIELDS: readonly (keyof Fields)[] = ['method', 'request', ...ROLE_FIELDS]

/** The size of the timestamp cache. Lines are nearly in time order, so a few minutes are enough. */
const RECENT_SECONDS = 1024
const NO_MINUTE = { start: Number.NaN, text: viewOf(new Uint8Array()), dayId: 0 }
const TIME_BYTES = 'YYYY-MM-DD HH:MM:SS'.length
const MAX_CACHED_AGENTS = 20_000

/** Writes the rows of `log_lines`. A text column that is not set has id 0, its value for a missing field. */
export class LogRowWriter extends RowWriter {
  readonly kept: readonly TextColumn[]
  readonly #times = textColumn('time_local')
  readonly #instants = new Int32Array(GROUP_ROWS * 2)
  readonly #recentSeconds = new Float64Array(RECENT_SECONDS)
  readonly #recentIds = new Int32Array(RECENT_SECONDS * 2)
  #minute = NO_MINUTE
  readonly #bots = new Map<string, boolean>()

  constructor(
    private readonly zone: Zone,
    keptNames: readonly string[],
  ) {
    super([...FIELDS, ...keptNames].map(textColumn))
    this.kept = this.columns.slice(FIELDS.length)
  }

  column(name: keyof Fields): TextColumn {
    return this.columns[FIELDS.indexOf(name)] as TextColumn
  }

  setInstant(instant: number): void {
    const second = Math.floor(instant / 1000)
    const slot = second & (RECENT_SECONDS - 1)
    if (this.#recentSeconds[slot] !== second) {
      this.#recentSeconds[slot] = second
      this.#recentIds[slot * 2] = this.#addTime(instant)
      this.#recentIds[slot * 2 + 1] = this.#minute.dayId
    }
    this.#times.ids[this.row] = this.#recentIds[slot * 2] as number
    this.days.ids[this.row] = this.#recentIds[slot * 2 + 1] as number
    setInt64(this.#instants, this.row, instant)
  }

  add({ instant, fields, kept }: ReadLine, lineNumber: number, lineBytes: number): void {
    let index = 0
    for (const { name, dictionary, ids } of this.columns) {
      const text = index < FIELDS.length ? fields[name as keyof Fields] : (kept[index - FIELDS.length] as string)
      ids[this.row] = dictionary.idOf(text)
      index++
    }
    this.setInstant(instant)
    this.commit(lineNumber, lineBytes)
  }

  protected override startGroup(): void {
    super.startGroup()
    for (const { name, dictionary } of this.columns) dictionary.clear(name === 'body_bytes_sent' ? '0' : MISSING)
    this.#times.dictionary.clear()
    this.#recentSeconds.fill(Number.NaN)
    this.#minute = NO_MINUTE
  }

  protected override values(): [name: string, ColumnValues][] {
    return [
      ...super.values(),
      textValues(this.#times),
      ['instant_ms', { type: 'INT64', plain: bytesOf(this.#instants.subarray(0, this.row * 2)), count: this.row }],
      ['is_bot', { type: 'BOOLEAN', plain: this.#botBits(), count: this.row }],
    ]
  }

  /** Adds a `time_local` value. Reuses the minute's text: on a quiet site nearly every line has a new second. */
  #addTime(instant: number): number {
    const wall = instant + this.zone.offsetAt(instant)
    const start = Math.floor(wall / 60_000) * 60_000
    if (start !== this.#minute.start) {
      const text = viewOf(Buffer.from(this.zone.localText(instant)))
      this.#minute = { start, text, dayId: this.days.dictionary.idOf(this.zone.dtOf(instant)) }
    }
    const { dictionary } = this.#times
    const offset = dictionary.reserve(TIME_BYTES)
    for (let at = 0; at < 16; at += 4) dictionary.view.setInt32(offset + at, this.#minute.text.getInt32(at))
    const second = Math.floor((wall - start) / 1000)
    dictionary.bytes[offset + 16] = COLON
    dictionary.bytes[offset + 17] = ZERO + Math.floor(second / 10)
    dictionary.bytes[offset + 18] = ZERO + (second % 10)
    return dictionary.commit(TIME_BYTES)
  }

  /** Builds the bit-packed `is_bot` column, testing each distinct user agent once. */
  #botBits(): Uint8Array {
    if (this.#bots.size > MAX_CACHED_AGENTS) this.#bots.clear()
    const { dictionary, ids } = this.column('http_user_agent')
    const flags = new Uint8Array((dictionary.count + 7) >> 3)
    for (const [id, agent] of dictionary.texts().entries()) {
      const flag = this.#bots.get(agent) ?? isBot(agent)
      if (agent.length <= AGENT_PREFIX_LENGTH) this.#bots.set(agent, flag)
      if (flag) flags[id >> 3] = (flags[id >> 3] as number) | (1 << (id & 7))
    }
    return takeBits(flags, ids.subarray(0, this.row))
  }
}
