// Finding, making and deleting topics.
import { MillraceError } from '../base/errors.js'
import { suggest } from '../base/suggest.js'
import type { KafkaClient } from './client.js'
import { showAddress } from './config.js'
import type { Connection } from './connection.js'
import { TransientError } from './errors.js'
import type { TopicMetadata } from './requests.js'

/** A broker may not yet have heard of a topic that was just made. */
const PROPAGATION_MS = 1500
/** As long as Kafka's Java producer waits for a topic that is made on demand. */
const CREATION_MS = 60_000
const TOPIC_RESOURCE = 2
const BROKER_RESOURCE = 4

/** All but Kafka's own. */
export async function listTopics(client: KafkaClient): Promise<TopicMetadata[]> {
  return (await client.retry(() => client.metadata(null))).filter((topic) => !topic.internal)
}

/** Those of the named topics that exist. With `create`, a broker that makes topics on demand makes the others. */
export async function findTopics(
  client: KafkaClient,
  names: readonly string[],
  create = false,
): Promise<TopicMetadata[]> {
  let patience = PROPAGATION_MS
  for (let waited = 0; ; waited += 100) {
    const topics = await client.retry(() => client.metadata(names, create))
    const missing = names.find((name) => !topics.some((topic) => topic.name === name))
    if (missing === undefined) return topics
    if (create && waited === PROPAGATION_MS && (await mayCreateOnDemand(client))) {
      patience = Math.min(CREATION_MS, client.config.outageTimeout)
      client.warnOfTrouble(`There is no topic '${missing}'. Waiting up to ${patience / 1000} s for Kafka to make it.`)
    }
    if (waited >= patience) return topics
    await client.sleep(100)
  }
}

/** A broker answers alike for a topic that it is making and for one that it never will, so its setting must tell. */
async function mayCreateOnDemand(client: KafkaClient): Promise<boolean> {
  const [broker] = client.brokers
  const resource = { type: BROKER_RESOURCE, name: String(broker.id), configNames: ['auto.create.topics.enable'] }
  const settings = await settingsOf(client, () => client.connect(broker), resource)
  return settings['auto.create.topics.enable'] !== 'false'
}

/** As `findTopics`, but a missing topic is an error. */
export async function requireTopics(
  client: KafkaClient,
  names: readonly string[],
  create = false,
): Promise<TopicMetadata[]> {
  const topics = await findTopics(client, names, create)
  const missing = names.find((name) => !topics.some((topic) => topic.name === name))
  if (missing === undefined) return topics
  const existing = (await listTopics(client)).map(({ name }) => name)
  const servers = client.config.servers.map(showAddress).join()
  throw new MillraceError('not-found', `There is no topic '${missing}' in the Kafka cluster at ${servers}`, {
    hint:
      suggest(missing, existing) ??
      `Create it: kafka-topics.sh --bootstrap-server ${servers} --create --topic ${missing}`,
  })
}

/** The named settings of a topic, or none if the broker will not show them. */
export function topicSettings(client: KafkaClient, topic: string, configNames: readonly string[]): Promise<Settings> {
  return settingsOf(client, () => client.anyBroker(), { type: TOPIC_RESOURCE, name: topic, configNames })
}

type Settings = Record<string, string | undefined>

async function settingsOf(
  client: KafkaClient,
  connect: () => Promise<Connection>,
  resource: { type: number; name: string; configNames: readonly string[] },
): Promise<Settings> {
  try {
    const { resources } = await client.retry(async () =>
      (await connect()).call('DescribeConfigs', { resources: [resource] }, `show the settings of ${resource.name}`),
    )
    return Object.fromEntries(resources[0].configEntries.map((entry) => [entry.configName, entry.configValue]))
  } catch (error) {
    if (client.signal.aborted || (error instanceof MillraceError && error.code === 'unreachable')) throw error
    return {}
  }
}

export interface NewTopic {
  /** Each is the broker's default if it is left out. */
  readonly partitions?: number
  readonly replicas?: number
  readonly settings?: Readonly<Record<string, string>>
}

/** Resolves once every partition has a leader. A topic of that name is an `already-exists` error. */
export async function createTopic(
  client: KafkaClient,
  topic: string,
  { partitions = -1, replicas = -1, settings = {} }: NewTopic = {},
): Promise<void> {
  const configEntries = Object.entries(settings).map(([name, value]) => ({ name, value }))
  const topics = [{ topic, numPartitions: partitions, replicationFactor: replicas, configEntries }]
  const parameters = { topics, timeout: client.config.requestTimeout }
  await client.retry(async () =>
    (await client.controller()).call('CreateTopics', parameters, `create the topic ${topic}`),
  )
  await client.retry(async () => {
    const [made] = await client.metadata([topic])
    if (!made || made.leaders.includes(undefined)) throw new TransientError(`The new topic ${topic} has no leader`)
  })
}

/** Does nothing if there is no such topic. */
export function deleteTopic(client: KafkaClient, topic: string): Promise<void> {
  const parameters = { topics: [topic], timeout: client.config.requestTimeout }
  return client.retry(async () => {
    if ((await client.metadata([topic])).length > 0)
      await (await client.controller()).call('DeleteTopics', parameters, `delete the topic ${topic}`)
  })
}
