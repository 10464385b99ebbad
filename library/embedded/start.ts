import { unlessAborted } from '../../shared/base/abort.js'
import { MillraceError } from '../../shared/base/errors.js'
import { KEY_GROUPS } from '../../shared/contract/checkpoint.js'
import { connectors } from '../../worker/connectors/registry.js'
import { LibraryClient, noticeTaker } from '../client.js'
import { Feeds } from '../feeds.js'
import type { Client, StartOptions } from '../index.js'
import { checkOptions, START_OPTIONS } from '../options.js'
import { EmbeddedCluster } from './embedded-cluster.js'

export async function startEmbedded(options: StartOptions): Promise<Client> {
  checkOptions('start', options, START_OPTIONS)
  const { store, workers = 1, kafka, kafkaConfig, schemaRegistry } = options
  if (!Number.isInteger(workers) || workers < 1 || workers > KEY_GROUPS) {
    throw new MillraceError('usage', `workers must be a whole number from 1 to ${KEY_GROUPS}.`)
  }
  const feeds = new Feeds()
  const notify = noticeTaker(options)
  const cluster = await EmbeddedCluster.start({
    store,
    workers,
    kafka,
    kafkaConfig,
    schemaRegistry,
    findConnector: feeds.findConnector,
    connectors: { ...connectors, describe: (table, warn) => feeds.findConnector(table).describe(table, warn) },
    warn: (statement, message) => notify(`${statement}: ${message}`),
  })
  const backend = {
    connection: cluster.connect(true),
    feeds: cluster.worker && feeds,
    finished: (name: string, signal?: AbortSignal) =>
      unlessAborted(cluster.coordinator.statements.finished(name), signal),
    close: () => cluster.close(),
  }
  return new LibraryClient(backend, options)
}
