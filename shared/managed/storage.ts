// A managed table is one without a connector, whose rows Millrace keeps for it. These shapes are stored.
import { MillraceError } from '../base/errors.js'
import type { ChangelogMode, Plan } from '../plan/plan.js'

export type TableStorage = LogStorage | TopicStorage

interface Layout {
  /** Never used again, so a table that is dropped and created anew is not taken for the old one. */
  readonly id: string
  /** Of the topic or the log. It stays when the table is renamed. */
  readonly name: string
  readonly buckets: number
  /** The columns that choose a row's bucket, and make a record's key. */
  readonly distributedBy: readonly string[]
  /** What the rows were written as. Absent for a topic that Millrace did not create. */
  readonly changelog?: ChangelogMode
}

export interface LogStorage extends Layout {
  readonly kind: 'log'
  /** Of a materialized table, whose index follows every checkpoint. */
  readonly materialized?: true
}

export interface TopicStorage extends Layout, KafkaAddresses {
  readonly kind: 'topic'
  /** Kafka's own id for it. A broker older than 2.8 gives none. */
  readonly topicId: string | null
  /** Millrace created the topic, and so may delete it. */
  readonly owned: boolean
  /** The physical columns follow the registry. */
  readonly inferred?: boolean
  /** The columns of a record's key, if they are more than `distributedBy`. */
  readonly recordKey?: readonly string[]
  readonly key: RecordFormat
  readonly value: RecordFormat
}

export interface KafkaAddresses {
  readonly servers: string
  /** The absolute path of a file with the client's properties, such as a login. */
  readonly config?: string
  readonly registry?: string
}

export interface RecordFormat {
  readonly name: string
  /** The registered schema with which rows are written. */
  readonly schemaId?: number
  /** The registry's context that has that id, unless it is the default one. */
  readonly context?: string
  /** Millrace created the subject. */
  readonly owned?: boolean
}

/** Whether the rows go when the table is dropped. */
export function isOwned(
  storage: TableStorage | undefined,
): storage is TableStorage & { readonly changelog: ChangelogMode } {
  return storage !== undefined && (storage.kind === 'log' || storage.owned)
}

export function fillsMaterialized({ nodes }: Plan): boolean {
  const storages = nodes.flatMap((node) => (node.kind === 'sink' ? (node.write.table.storage ?? []) : []))
  return storages.some((storage) => storage.kind === 'log' && storage.materialized)
}

export function recordKeyOf({ recordKey, distributedBy }: TopicStorage): readonly string[] {
  return recordKey ?? distributedBy
}

/** For each kind of schema: its format, and what the options of a table without a connector call that. */
export const REGISTRY_FORMATS = {
  AVRO: { name: 'avro-confluent', option: 'avro-registry' },
  JSON: { name: 'json-registry', option: 'json-registry' },
  PROTOBUF: { name: 'protobuf-confluent', option: 'proto-registry' },
} as const

export function usesRegistry({ name }: RecordFormat): boolean {
  return Object.values(REGISTRY_FORMATS).some((format) => format.name === name)
}

export function droppedTable(name: string): MillraceError {
  return new MillraceError('not-found', `The table ${name} that this statement was started with has been dropped.`, {
    hint:
      'To use a new table of that name, delete the statement and run its SQL again. ' +
      'If only the topic was deleted, DROP TABLE and create it again first.',
  })
}

/** The format that the option `key.format` or `value.format` names, or else the usual one. */
export function formatOf(chosen: string | undefined, usual: RecordFormat): RecordFormat {
  const name = Object.values(REGISTRY_FORMATS).find(({ option }) => option === chosen)?.name ?? chosen
  return name === undefined || name === usual.name ? usual : { name }
}
