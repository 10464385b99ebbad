import { unlessAborted } from '../../shared/base/abort.js'
import { ALL_KEY_GROUPS, type NodeSnapshot } from '../../shared/contract/checkpoint.js'
import type { Deployment, RunReport, Stage, WithoutRun } from '../../shared/contract/protocol.js'
import type { Environment } from '../../shared/functions/definition.js'
import { fillsMaterialized } from '../../shared/managed/storage.js'
import { labelOf } from '../../shared/plan/describe.js'
import type { Plan, PlanNode } from '../../shared/plan/plan.js'
import type { TableSpec } from '../../shared/plan/table.js'
import type { ObjectStore } from '../../shared/store/object-store.js'
import { compileStateKey } from '../codegen/keys.js'
import type { Connector, SourceContext, UserCode } from '../connectors/connector.js'
import { joinsLate } from '../operators/changelog/normalize.js'
import { createOperator } from '../operators/create-operator.js'
import type { FunctionModules } from '../operators/function-modules.js'
import { lookupJoin } from '../operators/joins/lookup-join.js'
import type { Operator, OperatorContext } from '../operators/operator.js'
import { type ResultSender, stagedResult, watchedResult } from '../operators/result.js'
import { openSink } from '../operators/sink.js'
import { UserFunctions } from '../operators/user-functions.js'
import { valuesReader } from '../operators/values.js'
import type { Disk } from '../state/disk.js'
import { KeyedState } from '../state/keyed-state.js'
import type { SegmentFiles } from '../state/segments/segment-files.js'
import type { StateMemory } from '../state/state-memory.js'
import { newOwner } from '../stream/owner.js'
import { KeySampler } from './key-sampler.js'
import { Outage } from './outage.js'
import { probeFor } from './probes/probe.js'
import { SharedReaders } from './shared-readers.js'
import { SideOutput } from './side-output.js'
import { SourceInput, type SourceNode } from './source-input.js'
import { sourceOperator } from './source-operator.js'
import { Step } from './step.js'
import type { Task } from './task.js'
import { callsUserFunction } from './user-calls.js'
import type { Wiring } from './wiring.js'

/** What all tasks of one run on one worker share. */
export interface RunResources {
  readonly id: string
  readonly modules: FunctionModules
  readonly deployment: Deployment
  readonly store: ObjectStore
  readonly files: SegmentFiles
  readonly disk: Disk
  readonly memory: StateMemory
  readonly wiring: Wiring
  readonly results: ResultSender
  readonly mayBeSlow: boolean
  readonly signal: AbortSignal
  findConnector(table: TableSpec): Connector
  /** Throws if the coordinator may have given the worker's tasks to another. */
  checkLease(): void
  report(report: WithoutRun<RunReport>): void
  fail(error: unknown): void
  onActivity(): void
  onSnapshot(node: string, snapshot: Promise<NodeSnapshot>): void
}

/** Fills a task with its steps: restores each node's state, opens its operator, and connects them. */
export class TaskBuilder {
  readonly #run: RunResources
  readonly #functions: UserFunctions
  readonly #sharedReaders: SharedReaders

  constructor(run: RunResources) {
    this.#run = run
    this.#functions = new UserFunctions(run.deployment.plan, run.id, run.modules)
    this.#sharedReaders = new SharedReaders(run.deployment.plan, run.signal)
  }

  async build(task: Task, stage: Stage): Promise<void> {
    const { wiring, deployment, signal } = this.#run
    await unlessAborted(this.#functions.load(), signal)
    const members = stage.nodes.map((id) => this.#node(id))
    // Sinks open side by side, since the rows that one recovers may wait for another's, as under a foreign key.
    const sinks: Promise<void>[] = []
    try {
      for (const node of members) {
        const added = this.#addStep(node, task, stage.tasks.length)
        if (node.kind === 'sink') sinks.push(added.catch(this.#run.fail))
        else await added
      }
    } finally {
      await Promise.all(sinks)
    }
    if (members[0].inputs.length > 0) task.input = wiring.gate(members[0], task.index)
    for (const reader of deployment.plan.nodes) {
      reader.inputs.forEach((edge, input) => {
        const from = stage.nodes.indexOf(edge.from)
        if (from < 0) return
        const receiver = task.steps[members.indexOf(reader)] ?? wiring.sender(members[from], task, reader, input)
        if (edge.aside) task.steps[from].addSideReader(receiver)
        else task.steps[from].addReader(receiver)
      })
    }
  }

  async #addStep(node: PlanNode, task: Task, parallelism: number): Promise<void> {
    const { deployment, store, files, disk, memory, mayBeSlow, signal, report, fail, onActivity } = this.#run
    const { plan, restore, savesState, batchRows } = deployment
    const { timeZone } = plan
    const restored = restore?.nodes[node.id]
    const inputs = node.inputs.map(({ from }) => this.#node(from))
    const state = new KeyedState({
      groups: parallelism === 1 ? ALL_KEY_GROUPS : deployment.keyGroups[task.index],
      disk,
      memory,
      files: savesState ? files : undefined,
      fail,
    })
    const sideOutput = new SideOutput(timeZone)
    // Only a node with state gets its old watermark back, so that it does not reopen a window that it has emitted.
    const watermark = (node.state && restored?.watermark) ?? -Infinity
    const onSnapshot = (snapshot: Promise<NodeSnapshot>): void => this.#run.onSnapshot(node.id, snapshot)
    const samplers = KeySampler.of(node, inputs, timeZone)
    const owner = newOwner(this.#run.id, `the operator ${labelOf(node, plan)}`)
    const outage = new Outage()
    const environment: Environment = {
      timeZone,
      watermark: () => step.watermark,
      userFunction: (name) => this.#functions.scalar(name),
    }
    const step: Step = new Step({
      node,
      owner,
      callsUserFunction: callsUserFunction(node),
      state,
      sideOutput,
      samplers,
      probe: probeFor(node, inputs, environment),
      outage,
      watermark,
      emittedUntil: restored?.emittedUntil,
      batchRows,
      signal,
      onActivity,
      onSnapshot,
    })
    task.steps.push(step)
    await unlessAborted(state.restore(restored), signal)

    const warn = (message: string): void => report({ kind: 'warning', message })
    const start = restored ? 'restart' : 'first-start'
    const occasion = savesState ? start : 'query'
    const userCode = (name: string): UserCode => this.#functions.connector(name)
    const connector = { task: task.index, parallelism, timeZone, occasion, store, signal, warn, userCode } as const
    const lateColumns = inputs.map((input) =>
      input.kind === 'partial-aggregate' ? this.#node(input.inputs[0].from).columns : input.columns,
    )
    step.operator = await this.#open(node, task, sideOutput, {
      inputs,
      state,
      out: step,
      ...environment,
      connector: { ...connector, reportOutage: outage.report },
      userFunctions: this.#functions,
      mayBeSlow,
      keyOf: (input) => compileStateKey(inputs[input].columns, node.inputs[input].partitionBy ?? []),
      late(row, time, input = 0, count) {
        if (!step.isRepeating) sideOutput.late(row, lateColumns[input], time, step.watermark, count)
      },
      requestMiniBatchEnd: () => report({ kind: 'miniBatchWanted' }),
      joinsLate: joinsLate(node, restore?.nodes),
      endInput: () => report({ kind: 'limitReached' }),
    })
  }

  async #open(node: PlanNode, task: Task, sideOutput: SideOutput, context: OperatorContext): Promise<Operator> {
    const { deployment, files, results, findConnector, checkLease } = this.#run
    switch (node.kind) {
      case 'source':
      case 'values': {
        const source = await this.#openSource(node, sideOutput, context)
        task.input = source
        return sourceOperator(source, context, deployment.isRebuild)
      }
      case 'present-result':
        task.input = await this.#openSource(node, sideOutput, context)
        return createOperator(node, context)
      case 'lookup-join':
        return lookupJoin(
          node,
          context,
          await findConnector(node.lookup.table).openLookup!(node.lookup, context.connector),
        )
      case 'sink': {
        const sinkContext = { ...context.connector, files: files.checkpoint, checkLease }
        return openSink(node, findConnector(node.write.table), deployment, sinkContext, task.backPressure, sideOutput)
      }
      case 'result':
        if (node.watchLimit !== undefined) return watchedResult(node, task.index)
        return deployment.savesState ? stagedResult(task.index) : results.operator(task.backPressure)
      default:
        return createOperator(node, context)
    }
  }

  async #openSource(node: SourceNode, sideOutput: SideOutput, context: OperatorContext): Promise<SourceInput> {
    const { deployment, findConnector, fail } = this.#run
    const restored = deployment.restore?.nodes[node.id]?.splits ?? []
    const rule = node.kind === 'source' ? node.watermark : undefined
    const usesEventTime = rule !== undefined && deployment.plan.nodes.some(({ state }) => state?.dropsLate)
    const source = new SourceInput({
      usesEventTime,
      node,
      context,
      restored,
      sideOutput,
      fail,
      batchRows: deployment.batchRows,
    })
    const positions = new Map(restored.map(({ split, position }) => [split, position]))
    const timesSilence = rule !== undefined && (rule.idleTimeout > 0 || rule.followClockAfter !== undefined)
    const sourceContext: SourceContext = {
      ...context.connector,
      positions,
      batchRows: deployment.batchRows,
      rowsWanted: () => source.batchRows.value,
      reject: source.reject,
      timesSilence,
      usesEventTime,
      watermarkOf: usesEventTime ? (split) => source.clock.watermarkOf(split) : undefined,
      keepsTransactions: isReadAtCheckpoints(deployment.plan),
      sharing: {
        stateId: deployment.storeProof === undefined ? undefined : deployment.stateId,
        state: context.state,
        join: (member, open) => this.#sharedReaders.join(node, member, open),
      },
    }
    source.reader =
      node.kind === 'source'
        ? await findConnector(node.read.table).openSource!(node.read, sourceContext)
        : valuesReader(node.kind === 'values' ? node.rows : [], sourceContext)
    return source
  }

  #node(id: string): PlanNode {
    return this.#run.deployment.plan.nodes.find((node) => node.id === id)!
  }
}

function isReadAtCheckpoints(plan: Plan): boolean {
  return fillsMaterialized(plan) || plan.nodes.some((node) => node.kind === 'result' && node.watchLimit !== undefined)
}
