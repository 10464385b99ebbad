// Where the fields of a record batch's header lie, in version 2 of Kafka's format.
export const BASE_OFFSET = 0
/** The length counts the bytes from LEADER_EPOCH on. */
export const LENGTH = 8
export const LEADER_EPOCH = 12
export const MAGIC = 16
/** CRC-32C of the bytes from ATTRIBUTES on. */
export const CRC = 17
export const ATTRIBUTES = 21
export const LAST_OFFSET_DELTA = 23
export const BASE_TIMESTAMP = 27
export const MAX_TIMESTAMP = 35
export const PRODUCER_ID = 43
export const PRODUCER_EPOCH = 51
export const BASE_SEQUENCE = 53
export const RECORD_COUNT = 57
export const RECORDS = 61

// The bits of the attributes.
export const CODEC_BITS = 0x07
export const LOG_APPEND_TIME = 0x08
export const TRANSACTIONAL = 0x10
export const CONTROL = 0x20
