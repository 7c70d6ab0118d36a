import type { Records } from './journal.js'

/** A map that records its changes for the journal. After mutating a value, `set` it again. */
export class TrackedMap<Value> extends Map<string, Value> {
  constructor(
    private readonly prefix: string,
    stored: Records,
    private readonly changes: Records,
  ) {
    super()
    for (const [key, value] of stored) if (key.startsWith(prefix)) super.set(key.slice(prefix.length), value as Value)
  }

  override get(key: string | undefined): Value | undefined {
    return key === undefined ? undefined : super.get(key)
  }

  override set(key: string, value: Value): this {
    this.changes.set(this.prefix + key, value)
    return super.set(key, value)
  }

  override delete(key: string): boolean {
    if (this.has(key)) this.changes.set(this.prefix + key, null)
    return super.delete(key)
  }
}
