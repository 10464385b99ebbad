// Finding, making and deleting topics.
import { MillraceError } from '../base/errors.js'
import { suggest } from '../base/suggest.js'
import type { KafkaClient } from './client.js'
import { showAddress } from './config.js'
import { TransientError } from './errors.js'
import type { TopicMetadata } from './requests.js'

/** A broker may not yet have heard of a topic that was just made. */
const PROPAGATION_MS = 1500
const TOPIC_RESOURCE = 2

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
  for (let waited = 0; ; waited += 100) {
    const topics = await client.retry(() => client.metadata(names, create))
    if (topics.length === new Set(names).size || waited >= PROPAGATION_MS) return topics
    await client.sleep(100)
  }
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
export async function topicSettings(
  client: KafkaClient,
  topic: string,
  configNames: readonly string[],
): Promise<Record<string, string | undefined>> {
  const parameters = { resources: [{ type: TOPIC_RESOURCE, name: topic, configNames }] }
  try {
    const { resources } = await client.retry(async () =>
      (await client.anyBroker()).call('DescribeConfigs', parameters, `describe the topic ${topic}`),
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
