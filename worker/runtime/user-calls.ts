import type { PlanNode } from '../../shared/plan/plan.js'

/** Whether any expression or aggregate call of the node is a user's function. Each such call is marked `user`. */
export function callsUserFunction(node: PlanNode): boolean {
  const hasCall = (part: unknown): boolean => {
    if (typeof part !== 'object' || part === null || part instanceof Uint8Array) return false
    return ('user' in part && part.user === true) || Object.values(part).some(hasCall)
  }
  return node.kind !== 'values' && hasCall(node)
}
