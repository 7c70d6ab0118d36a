import { setTimeout as sleep } from 'node:timers/promises'
import { Consumer, heartbeatV4 } from '@platformatic/kafka'
import type { Offsets } from './bounds.js'
import { KafkaConnection, type KafkaOptions, REQUEST_TIMEOUT_MS } from './connection.js'
import { hasKind, kafkaError } from './errors.js'

/** The partitions that one generation of a consumer group gives to us. */
export interface Assignment {
  readonly partitions: readonly number[]
  readonly generation: number
  readonly memberId: string
}

const LEAVE_MS = 2000
const LONGEST_HEARTBEAT_MS = 1000

/** Our membership of a consumer group. The group only shares out the partitions: it is not trusted with offsets. */
export class ConsumerGroup {
  readonly #options: KafkaOptions
  readonly #link: KafkaConnection<Consumer>
  #share: Assignment | undefined
  #failure: unknown

  /** The broker admits only members that agree on the `purpose`. */
  constructor(groupId: string, purpose: string, options: KafkaOptions) {
    const { sessionTimeout } = options.config.kafka
    const heartbeatInterval = Math.min(LONGEST_HEARTBEAT_MS, Math.round(sessionTimeout / 5))
    const timing = { sessionTimeout, rebalanceTimeout: sessionTimeout, heartbeatInterval }
    const protocols = [{ name: `millrace:${encodeURI(purpose)}`, version: 1 }]
    this.#options = options
    this.#link = new KafkaConnection(options, (common) => new Consumer({ ...common, groupId, protocols, ...timing }))

    const { client } = this.#link
    client.topics.track(options.address.topic)
    client.on('consumer:group:join', () => {
      const partitions = client.assignments?.flatMap((assignment) => assignment.partitions) ?? []
      this.#share = { partitions, generation: client.generationId, memberId: client.memberId ?? '' }
    })
    client.on('consumer:group:rebalance', () => (this.#share = undefined))
    client.on('consumer:heartbeat:error', ({ error }: { error: unknown }) => (this.#failure = error))
    client.on('error', (error) => (this.#failure = error))
  }

  /** It takes until a killed member's session has run out. */
  async join(): Promise<void> {
    const timeoutMs = this.#options.config.kafka.sessionTimeout + REQUEST_TIMEOUT_MS
    await this.#link.ask((client) => client.joinGroup({}), timeoutMs)
  }

  /** Our share, as far as we have heard; `undefined` during a rebalance. */
  assignment(): Assignment | undefined {
    if (this.#failure) throw kafkaError(this.#options.address, this.#failure)
    return this.#share
  }

  /** Asks the coordinator whether a share is still ours. */
  async confirm({ generation, memberId }: Assignment): Promise<boolean> {
    const coordinator = await this.#link.broker(await this.#link.ask((client) => client.findGroupCoordinator()))
    try {
      await this.#link.ask(({ groupId }) => heartbeatV4.api.async(coordinator, groupId, generation, memberId, null))
      return true
    } catch (error) {
      if (hasKind(error, /^(?:REBALANCE_IN_PROGRESS|ILLEGAL_GENERATION|UNKNOWN_MEMBER_ID)$/)) return false
      throw error
    }
  }

  /** Copies offsets to Kafka, for the tools that watch a group's lag. Nothing rests on the copy, so it may fail. */
  report(moved: Offsets): void {
    const { topic } = this.#options.address
    const offsets = [...moved].map(([partition, at]) => ({ topic, partition, offset: BigInt(at), leaderEpoch: -1 }))
    if (offsets.length > 0) this.#link.client.commit({ offsets }).catch(() => {})
  }

  /** Leaves, so that the others take over without waiting for our session to run out. */
  async leave(): Promise<void> {
    // One turn of the event loop lets the last report go out first.
    await sleep(0)
    const left = new Promise((resolve) => this.#link.client.leaveGroup(resolve))
    await Promise.race([left, sleep(LEAVE_MS, undefined, { ref: false })])
    this.#link.cut()
  }
}
