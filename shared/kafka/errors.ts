import { type ErrorCode, MillraceError } from '../base/errors.js'

/** The broker's error codes that the client acts on. */
export const NONE = 0
export const OFFSET_OUT_OF_RANGE = 1
export const UNKNOWN_TOPIC_OR_PARTITION = 3
export const MESSAGE_TOO_LARGE = 10
export const RECORD_LIST_TOO_LARGE = 18
export const INVALID_TIMESTAMP = 32
export const OUT_OF_ORDER_SEQUENCE_NUMBER = 45
export const DUPLICATE_SEQUENCE_NUMBER = 46
export const OPERATION_NOT_ATTEMPTED = 55
export const UNKNOWN_PRODUCER_ID = 59
export const INVALID_RECORD = 87

/** A failure that may pass: a leader that moves, a coordinator that loads, a broker that restarts. */
export class TransientError extends Error {}

/** The connection failed, so a request that was on it may or may not have been carried out. */
export class ConnectionError extends TransientError {
  readonly hint?: string

  /** `server` is such as `the Kafka broker at HOST:PORT`. */
  constructor(server: string, reason: string, hint?: string) {
    super(`Cannot reach ${server}: ${reason}`)
    this.hint = hint
  }
}

export interface BrokerFault {
  /** The protocol's name for it, such as NOT_ENOUGH_REPLICAS. */
  readonly type: string
  readonly retriable: boolean
}

const ACCESS = "Give the user of 'properties.sasl.jaas.config', or of the client certificate, an ACL for it."
const TOO_LARGE = "Raise the topic's max.message.bytes."

/** Faults that no restart cures. */
const USER_FAULTS: Readonly<Record<string, readonly [ErrorCode, string?]>> = {
  TOPIC_AUTHORIZATION_FAILED: ['forbidden', ACCESS],
  GROUP_AUTHORIZATION_FAILED: ['forbidden', ACCESS],
  CLUSTER_AUTHORIZATION_FAILED: ['forbidden', ACCESS],
  TRANSACTIONAL_ID_AUTHORIZATION_FAILED: ['forbidden', `${ACCESS} 'sink.transactional-id-prefix' sets how it starts.`],
  MESSAGE_TOO_LARGE: ['limit-exceeded', TOO_LARGE],
  RECORD_LIST_TOO_LARGE: ['limit-exceeded', TOO_LARGE],
  INVALID_RECORD: ['bad-value', "A compacted topic needs a key in each record: set 'key.fields'."],
  INVALID_TIMESTAMP: ['bad-value', "See the topic's message.timestamp.before.max.ms and after.max.ms."],
  INVALID_TOPIC_EXCEPTION: ['invalid-option', "A topic's name has letters, digits, '.', '_' and '-'."],
  INVALID_TRANSACTION_TIMEOUT: ['invalid-option', "Lower 'properties.transaction.timeout.ms', or leave it out."],
  INVALID_PARTITIONS: ['invalid-option'],
  INVALID_REPLICATION_FACTOR: ['invalid-option'],
  INVALID_CONFIG: ['invalid-option'],
  POLICY_VIOLATION: ['forbidden'],
  TOPIC_DELETION_DISABLED: ['forbidden'],
  TOPIC_ALREADY_EXISTS: ['already-exists'],
  UNSUPPORTED_COMPRESSION_TYPE: ['unsupported'],
  UNSUPPORTED_FOR_MESSAGE_FORMAT: ['unsupported'],
  UNSUPPORTED_VERSION: ['unsupported'],
}

/** `action` completes "Kafka refused to". What is neither transient nor the user's fault restarts the statement. */
export function refusal({ type, retriable }: BrokerFault, action: string): Error {
  const message = `Kafka refused to ${action}: ${type}`
  if (type in USER_FAULTS) return new MillraceError(USER_FAULTS[type][0], message, { hint: USER_FAULTS[type][1] })
  return retriable ? new TransientError(message) : new Error(message)
}
