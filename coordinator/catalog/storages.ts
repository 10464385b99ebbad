import { randomBytes } from 'node:crypto'
import { MillraceError } from '../../shared/base/errors.js'
import { Mutex } from '../../shared/base/mutex.js'
import type { KafkaAddresses, TableStorage, TopicStorage } from '../../shared/managed/storage.js'
import type { ChangelogMode } from '../../shared/plan/plan.js'
import type { TableSpec } from '../../shared/plan/table.js'
import type { ObjectStore } from '../../shared/store/object-store.js'
import type { Catalog } from './catalog.js'
import type { TableUpkeep } from './compaction.js'
import type { TableDefinition } from './definitions.js'
import { RetentionSweeper } from './retention.js'
import type { StorageCreation, TopicTables, WantedTopics } from './topics.js'

const MAX_BUCKETS = 10_000
const TOPIC_NAME = /^(?!\.\.?$)[\w.-]{1,249}$/

/** Where tables without a connector keep their rows: in Kafka if the cluster has one, and otherwise, or if materialized, in the store. */
export class Storages {
  readonly retention: RetentionSweeper
  readonly #catalog: Catalog
  readonly #kafka?: KafkaAddresses
  readonly #changes = new Mutex()
  /** Kafka is left alone. */
  readonly #isDryRun: boolean

  constructor(
    catalog: Catalog,
    store: ObjectStore,
    kafka: KafkaAddresses | undefined,
    upkeep: TableUpkeep,
    warn: RetentionSweeper['warn'],
    isDryRun = false,
  ) {
    this.#isDryRun = isDryRun
    this.#catalog = catalog
    this.#kafka = kafka
    this.retention = new RetentionSweeper(catalog, store, upkeep, warn)
  }

  get hasKafka(): boolean {
    return this.#kafka !== undefined
  }

  /** A table's storage and its entry in the catalog change in two steps, which two sessions must not interleave. */
  inTurn<T>(change: () => Promise<T>): Promise<T> {
    return this.#changes.run(change)
  }

  /** What `create` would make for a table that has its defaults. It is enough to plan with. */
  propose(
    { name, primaryKey, distribution, options, materialized }: TableDefinition,
    replaced?: TableStorage,
  ): TableStorage {
    const id = randomBytes(8).toString('hex')
    const { buckets = 1, columns: distributedBy } = distribution!
    if (buckets > MAX_BUCKETS) throw new MillraceError('limit-exceeded', `A table has ${MAX_BUCKETS} buckets at most.`)
    const layout = { id, name: name[2], buckets, distributedBy, changelog: options['changelog.mode'] as ChangelogMode }
    if (materialized) return { kind: 'log', ...layout, materialized: true }
    if (!this.#kafka) return { kind: 'log', ...layout }
    const taken = this.#claimedTopics().filter((topic) => topic !== replaced?.name)
    const free = [name[2], name.join('.')].find((topic) => TOPIC_NAME.test(topic) && !taken.includes(topic))
    const topic = free ?? `${name[2].replace(/[^\w.-]/g, '_').slice(0, 200)}-${id}`
    const format = { name: this.#kafka.registry ? 'avro-confluent' : 'json' }
    // Compaction and deletions go by a record's key, so that of an upsert is the whole primary key.
    const byPartOfKey = layout.changelog === 'upsert' && distributedBy.length < primaryKey.length
    return {
      kind: 'topic',
      ...layout,
      name: topic,
      ...this.#kafka,
      topicId: null,
      owned: true,
      ...(byPartOfKey && { recordKey: primaryKey }),
      key: format,
      value: format,
    }
  }

  /** Makes the proposed storage of `table`, and gives it as it turned out. */
  async create(table: TableSpec, creation: StorageCreation): Promise<TableStorage> {
    const storage = table.storage!
    if (storage.kind === 'topic')
      return this.#isDryRun ? storage : (await import('./topics.js')).createTopicFor(table, storage, creation)
    await this.retention.logOf(storage).create()
    return storage
  }

  /** Deletes the rows, if they are Millrace's to delete. */
  async remove(table: TableDefinition): Promise<void> {
    const { storage } = this.current(table)
    if (storage?.kind === 'log') await this.retention.remove(storage)
    else if (storage?.owned && !this.#isDryRun) await (await import('./topics.js')).removeTopicOf(table, storage)
  }

  /** Brokers and registries move, so the cluster's addresses outrank those with which a table was created. */
  current(table: TableDefinition): TableDefinition {
    const { storage } = table
    if (storage?.kind !== 'topic' || !this.#kafka) return table
    const { servers, config, registry = storage.registry } = this.#kafka
    return { ...table, storage: { ...storage, servers, config, registry } }
  }

  /** The topics that are not yet a table's, with definitions for those among `wanted`. */
  async findTopics(wanted: WantedTopics): Promise<TopicTables> {
    const { names, tables } = await (await import('./topics.js')).findTopicTables(this.#kafka!, wanted)
    const claimed = new Set(this.#claimedTopics())
    return { names: names.filter((name) => !claimed.has(name)), tables }
  }

  #claimedTopics(): string[] {
    const isTopic = (storage?: TableStorage): storage is TopicStorage => storage?.kind === 'topic'
    return this.#catalog.tables.flatMap(({ storage }) => (isTopic(storage) ? storage.name : []))
  }
}
