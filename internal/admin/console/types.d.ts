// What the console reads of the API's replies. docs/openapi.json has them in full.

declare namespace Api {
  interface Meta { id: string; version?: number; in_file?: boolean; warnings?: string[]; proposal?: string }
  interface Page<T> { items: T[]; next?: string; gaps?: string[] }
  interface Problem { status: number; message: string; field?: string; opens?: string[] }
  interface Me {
    name: string; owner: string; tier: "analyst" | "admin" | "ops"; may: string[]; audits?: string[];
    rules_enforced: boolean; two_person: boolean; maintenance?: string;
  }

  interface Named { name: string; catalog: string; schema?: string; table?: string }
  interface Column {
    name: string; type: string; comment?: string; tags?: string[]; masked: boolean; mask?: string; denied?: boolean;
    fitting_masks: string[] | null; operators: string[] | null;
  }
  interface Columns extends Page<Column> { readable: boolean; filtered: boolean }
  interface Governed { columns: Column[]; predicate: string }
  interface Sample { mask: string; result: string; why_not?: string }

  interface Project extends Meta { name: string; scope?: string[]; groups?: string[]; deny_columns?: (string | { column: string })[]; archived?: boolean }
  interface Condition { where?: string; column?: string; op?: string; value?: unknown }
  interface Mask extends Meta { project: string; column?: string; tag?: string; mask: string; if_exists?: boolean }
  interface Filter extends Meta, Condition { project: string; table: string }
  interface Override extends Filter { user: string; additive?: boolean; reason: string; approved_by: string; expires: string }
  interface Grant extends Meta { grantee: string; privilege: string; object: string; expires?: string; granted_by?: string; reason?: string }
  interface Request extends Meta {
    table: string; privilege?: string; filter?: Condition; project?: string; reason: string; duration: string; owner: string;
    created: string; status: "pending" | "approved" | "rejected"; decided_by?: string; note?: string; expires?: string; may_decide: boolean;
  }

  interface Change { kind: string; id?: string; version?: number; value?: object }
  interface Proposal extends Meta { author: string; action: string; reason?: string; created: string; edits: Change[]; may_approve: boolean }
  interface Draft extends Meta {
    name: string; description?: string; changes?: Change[]; owner: string; status: "open" | "applied";
    saved: string; applied_by?: string; waits_as?: string;
  }
  interface Difference { kind: string; id: string; before?: object; after?: object; hidden?: boolean; outdated?: boolean }
  interface Diff extends Meta { differences: Difference[]; refusal?: Problem }
  interface Impact {
    subject_id: string; effect: "gains" | "changes" | "loses"; what: string; resource: string; before: string; after: string; statements: number;
  }
  interface Report { replayed: number; changed: number; passed_over: Record<string, number>; impacts: Impact[]; gaps: string[] }

  interface Rule { column?: string; expression: string; rule?: string }
  interface Read { name: string; via?: string[]; columns?: string[]; masks?: Rule[]; filters?: Rule[]; overrides?: string[]; granted_by?: string[] }
  interface Decision {
    event_id?: string; timestamp?: string; request_id: string; subject_id: string; actor_id?: string; client_ip?: string; groups?: string[] | null;
    allowed: boolean; reason: string; detail?: string; action: string; resource_id?: string; policy_revision?: string;
    sql?: string; prepared_sql?: string; rewritten_sql?: string; tables?: Read[];
  }
  interface Viewed { decision: Decision; groups_from: "input" | "directory" | "journal"; held_back?: string[]; fenced?: boolean }
  interface Bucket { start: string; allowed: number; denied: number }
  interface Tally { buckets: Bucket[]; gaps?: string[] }

  interface User extends Meta { name: string; tier: string; groups?: string[]; deactivated?: boolean }
  interface Key extends Meta { owner: string; status: string; label?: string; scopes?: string[]; created: string; expires: string; secret?: string }
  interface Query { id: string; owner: string; status: string; sql?: string; submitted: string }
  interface Job { id: string; description: string; last?: { at: string; count: number } }
  interface Replica { name: string; version: string; running: number; waiting: number; seen: string; alive: boolean; this: boolean }
  interface State {
    version: string; started: string; policy: string; policy_revision: string; troubles: Record<string, string>;
    running: number; waiting: number; grants: number; unshipped: number;
  }
}

/** What an element can hold. A string is always text. */
type Content = Node | string | number | false | null | undefined | Content[];

/** A screen draws itself from the address. Its signal ends when it is left. */
type View = (params: URLSearchParams, left: AbortSignal) => Promise<Content>;

interface JSON {
  rawJSON?(text: string): unknown;
}
