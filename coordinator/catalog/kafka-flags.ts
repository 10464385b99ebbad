// Checks the flags that say which Kafka cluster holds the tables without a connector.
import { resolve } from 'node:path'
import { MillraceError } from '../../shared/base/errors.js'
import { OptionReader } from '../../shared/contract/options.js'
import { CLIENT_OPTIONS, readClientConfig } from '../../shared/kafka/config.js'
import { readConfigFile } from '../../shared/kafka/config-file.js'
import type { KafkaAddresses } from '../../shared/managed/storage.js'
import { parseRegistryFlag } from '../../shared/schema-registry/config.js'

export interface KafkaFlags {
  /** Brokers, as `HOST:PORT,...`, for tables without a connector. Without them such tables are logs in the store. */
  readonly kafka?: string
  /** A file of client properties for those brokers. */
  readonly kafkaConfig?: string
  /** The URL of the registry that has the schemas of those tables. */
  readonly schemaRegistry?: string
}

type Warn = (flag: string, message: string) => void

/** The flags, checked. */
export function kafkaAddresses(flags: KafkaFlags, warn: Warn): KafkaAddresses | undefined {
  const { kafka: servers, schemaRegistry: registry } = flags
  const config = flags.kafkaConfig === undefined ? undefined : resolve(flags.kafkaConfig)
  const check = (flag: string, text: string | undefined, parse: (text: string) => unknown): void => {
    try {
      if (text !== undefined) parse(text)
    } catch (error) {
      throw error instanceof MillraceError ? new MillraceError('usage', `${error.message} for ${flag}.`, error) : error
    }
  }
  check('--kafka', servers, CLIENT_OPTIONS['properties.bootstrap.servers'].parse)
  check('--schema-registry', registry, parseRegistryFlag)
  if (servers === undefined) {
    if (registry === undefined && config === undefined) return undefined
    const flag = registry === undefined ? '--kafka-config' : '--schema-registry'
    throw new MillraceError('usage', `${flag} needs --kafka.`, { hint: 'Give both, or neither.' })
  }
  if (config !== undefined) checkConfigFile(config, servers, warn)
  return { servers, config, registry }
}

function checkConfigFile(path: string, servers: string, warn: Warn): void {
  try {
    const { options, ignored } = readConfigFile(path)
    if (ignored.length > 0) warn('--kafka-config', `These properties have no effect: ${ignored.join(', ')}.`)
    readClientConfig(new OptionReader({ ...options, 'properties.bootstrap.servers': servers }, path), '/')
  } catch (error) {
    if (!(error instanceof MillraceError)) throw error
    const asInFile = (text?: string): string | undefined => text?.replaceAll("'properties.", "'")
    throw new MillraceError('usage', asInFile(error.message)!, { hint: asInFile(error.hint) })
  }
}
