import { homedir } from 'node:os'
import { join } from 'node:path'
import { createInterface } from 'node:readline'
import type { Connection } from '../../library/connection.js'
import type { EmbeddedOptions } from '../../library/embedded/embedded-cluster.js'
import { ApiClient } from '../../library/remote/api-client.js'
import { RemoteConnection } from '../../library/remote/remote-connection.js'
import { VERSION } from '../../shared/base/package.js'
import { printNotice } from '../output/live-area.js'
import { clientCredentials, type ClientFlags } from '../security.js'
import { Editor } from '../shell/editor.js'
import { History } from '../shell/history.js'
import { isComplete } from '../shell/input.js'
import { Keyboard } from '../shell/keyboard.js'
import { Shell, type ShellOptions } from '../shell/shell.js'
import { stopSignal } from '../signals.js'

export type ShellFlags = ShellOptions & ClientFlags & Omit<EmbeddedOptions, 'warn'>

export async function shell(flags: ShellFlags): Promise<void> {
  if (flags.cluster !== undefined)
    return converse(
      await RemoteConnection.open(new ApiClient(flags.cluster, clientCredentials(flags)), { interactive: true }),
      flags,
    )
  const { EmbeddedCluster } = await import('../../library/embedded/embedded-cluster.js')
  const warn = (statement: string, message: string): void => printNotice(`warning: ${statement}: ${message}`)
  const cluster = await EmbeddedCluster.start({ ...flags, warn })
  try {
    await converse(cluster.connect(true), flags)
    for (const { job, record } of cluster.coordinator.statements.list()) {
      if (job?.hasEnded === false) printNotice(`note: The statement ${record.name} stops with the shell.`)
    }
  } finally {
    await cluster.close()
  }
}

async function converse(connection: Connection, flags: ShellFlags): Promise<void> {
  const keyboard = process.stdin.isTTY && process.stdout.isTTY ? new Keyboard() : undefined
  const session = new Shell(connection, flags, keyboard)
  const stop = stopSignal()
  stop.addEventListener('abort', () => {
    session.interrupt()
    keyboard?.close()
  })
  const keeping = flags.store === undefined ? 'keeping nothing' : `on ${flags.store}`
  const where = flags.cluster === undefined ? `embedded, ${keeping}` : `on ${flags.cluster}`
  if (keyboard) printNotice(`Millrace ${VERSION}, ${where}. Type help, or end a statement with ;`)
  try {
    await session.run(keyboard ? typed(keyboard, connection) : piped(stop))
    if (session.failed && !keyboard) process.exitCode = 1
  } finally {
    keyboard?.close()
    await connection.close()
  }
}

async function* typed(keyboard: Keyboard, connection: Connection): AsyncGenerator<string> {
  const editor = new Editor(keyboard, new History(join(homedir(), '.millrace_history')), connection)
  for (;;) {
    const text = await editor.read()
    if (text === undefined) return
    yield text
  }
}

async function* piped(signal: AbortSignal): AsyncGenerator<string> {
  let text = ''
  for await (const line of createInterface({ input: process.stdin, crlfDelay: Infinity, signal })) {
    if (signal.aborted) return
    text += `${line}\n`
    if (!isComplete(text)) continue
    yield text
    text = ''
  }
  if (!signal.aborted) yield text
}
