import { setTimeout as sleep } from 'node:timers/promises'
import type { Result } from '../library/connection.js'
import { printable } from '../shared/base/printable.js'
import { printNotice } from './output/live-area.js'

const FIRST_LOOK_MS = 5000
const NEXT_LOOK_MS = 2000

/** While a query or a statement is silent, prints each finding about it once, and one at a time. Keeps no process alive. */
export async function explainSilence(result: Result | undefined): Promise<void> {
  if (!result?.diagnose) return
  const subject = result.kind === 'statement' ? ` from ${result.name}` : ''
  const told = new Set<string>()
  for (let wait = FIRST_LOOK_MS; ; wait = NEXT_LOOK_MS) {
    await sleep(wait, undefined, { ref: false })
    const diagnosis = await result.diagnose()
    if (!diagnosis) return
    const finding = diagnosis.findings.find(({ code, node }) => !told.has(`${code} ${node}`))
    if (!diagnosis.silent || !finding || finding.code === 'input-quiet') continue
    told.add(`${finding.code} ${finding.node}`)
    const lack = finding.code === 'caught-up' || finding.code === 'result-unchanged' ? 'no new output' : 'no output'
    printNotice(`${printable(`${lack}${subject}: ${finding.message}`)}\n  ${printable(finding.hint)}`)
  }
}
