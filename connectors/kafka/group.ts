import { setTimeout as sleep } from 'node:timers/promises'
import { Consumer, heartbeatV4 } from '@platformatic/kafka'
import type { Offsets } from './bounds.js'
import { KafkaConnection, type KafkaOptions, REQUEST_TIMEOUT_MS } from './connection.js'
import { hasErrorCode, kafkaError } from './errors.js'

/** The partitions assigned to this member in one generation of a consumer group. */
export interface Assignment {
  readonly partitions: readonly number[]
  readonly generation: number
  readonly memberId: string
}

const LEAVE_MS = 2000
const MAX_HEARTBEAT_MS = 1000

/** Membership of a consumer group, used only to assign partitions. Offsets are stored elsewhere. */
export class ConsumerGroup {
  readonly #options: KafkaOptions
  readonly #connection: KafkaConnection<Consumer>
  #assignment: Assignment | undefined
  #failure: unknown

  /** The broker admits only members that agree on the `purpose`. */
  constructor(groupId: string, purpose: string, options: KafkaOptions) {
    const { sessionTimeout } = options.config.kafka
    const heartbeatInterval = Math.min(MAX_HEARTBEAT_MS, Math.round(sessionTimeout / 5))
    const protocols = [{ name: `millrace:${encodeURI(purpose)}`, version: 1 }]
    const settings = { groupId, protocols, sessionTimeout, rebalanceTimeout: sessionTimeout, heartbeatInterval }
    this.#options = options
    this.#connection = new KafkaConnection(options, (common) => new Consumer({ ...common, ...settings }))

    const { client } = this.#connection
    client.topics.track(options.address.topic)
    client.on('consumer:group:join', () => {
      const partitions = client.assignments?.flatMap((assignment) => assignment.partitions) ?? []
      this.#assignment = { partitions, generation: client.generationId, memberId: client.memberId ?? '' }
    })
    client.on('consumer:group:rebalance', () => (this.#assignment = undefined))
    client.on('consumer:heartbeat:error', ({ error }: { error: unknown }) => (this.#failure = error))
    client.on('error', (error) => (this.#failure = error))
  }

  /** May block until the session of a killed member times out. */
  async join(): Promise<void> {
    const timeoutMs = this.#options.config.kafka.sessionTimeout + REQUEST_TIMEOUT_MS
    await this.#connection.request((client) => client.joinGroup({}), timeoutMs)
  }

  /** Returns the last known assignment, or `undefined` during a rebalance. */
  assignment(): Assignment | undefined {
    if (this.#failure) throw kafkaError(this.#options.address, this.#failure)
    return this.#assignment
  }

  /** Asks the coordinator whether an assignment is still current. */
  async confirm({ generation, memberId }: Assignment): Promise<boolean> {
    const node = await this.#connection.request((client) => client.findGroupCoordinator())
    const coordinator = await this.#connection.broker(node)
    try {
      await this.#connection.request(({ groupId }) =>
        heartbeatV4.api.async(coordinator, groupId, generation, memberId, null),
      )
      return true
    } catch (error) {
      if (hasErrorCode(error, /^(?:REBALANCE_IN_PROGRESS|ILLEGAL_GENERATION|UNKNOWN_MEMBER_ID)$/)) return false
      throw error
    }
  }

  /** Commits offsets to Kafka for lag monitoring. They are never read back, so errors are ignored. */
  report(moved: Offsets): void {
    const { topic } = this.#options.address
    const offsets = [...moved].map(([partition, at]) => ({ topic, partition, offset: BigInt(at), leaderEpoch: -1 }))
    if (offsets.length > 0) this.#connection.client.commit({ offsets }).catch(() => {})
  }

  /** Leaves the group, so that other members take over without waiting for the session timeout. */
  async leave(): Promise<void> {
    // One turn of the event loop lets the last report go out first.
    await sleep(0)
    const left = new Promise((resolve) => this.#connection.client.leaveGroup(resolve))
    await Promise.race([left, sleep(LEAVE_MS, undefined, { ref: false })])
    this.#connection.destroy()
  }
}
