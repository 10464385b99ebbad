import type { EventEmitter } from 'node:events'
import type { Link } from '../../shared/contract/protocol.js'
import { packToCopy, unpack } from '../../shared/values/pack.js'

/** A child process as its parent sees it, or the child's own `process`. Its channel must use `advanced` serialization. */
interface Channel extends EventEmitter {
  readonly connected: boolean
  send?(message: Uint8Array, callback: (error: Error | null) => void): unknown
  disconnect(): void
}

/** One end of a link over Node's own channel between a parent and its child, which closes when either process ends. */
export function processLink<Out, In>(channel: Channel): Link<Out, In> {
  return {
    send(message) {
      // A send fails only when the channel has closed, of which the listener hears.
      if (channel.connected) channel.send!(packToCopy(message), () => {})
    },
    listen(onMessage, onClose) {
      channel.on('message', (bytes: Uint8Array) => onMessage(unpack(bytes)))
      if (channel.connected) channel.once('disconnect', onClose)
      else queueMicrotask(onClose)
    },
    close() {
      if (channel.connected) channel.disconnect()
    },
  }
}
