// The hash of a state key, whatever its table. Part of the stored format: FNV-1a over the key's bytes, with the key group last.
//
// Reading a string's characters is slow, and an operator looks one key up in several tables. So the latest hash is kept.
import { FNV_BASIS, FNV_PRIME } from '../../shared/values/hash.js'

let latestKey = ''
let latestHash = 0

export function keyHashOf(key: string): number {
  if (key === latestKey) return latestHash
  let hash = FNV_BASIS
  for (let i = 1; i < key.length; i++) hash = Math.imul(hash ^ key.charCodeAt(i), FNV_PRIME)
  noteKeyHash(key, Math.imul(hash ^ key.charCodeAt(0), FNV_PRIME))
  return latestHash
}

/** For a caller that knows the hash of the key which is about to be looked up. */
export function noteKeyHash(key: string, hash: number): void {
  latestKey = key
  latestHash = hash
}

export function keyHashAt(bytes: Uint8Array, start: number, end: number): number {
  let hash = FNV_BASIS
  for (let at = start + 1; at < end; at++) hash = Math.imul(hash ^ bytes[at], FNV_PRIME)
  return Math.imul(hash ^ bytes[start], FNV_PRIME)
}
