// Names for the API's types, which `make lint` generates from docs/openapi.json.

declare namespace Api {
  type Schemas = import("./openapi").components["schemas"];

  /** Replies always hold the fields K. The schema leaves them optional if requests share it, and lets any Go slice be null. */
  type Sent<T, K extends keyof T> = Omit<T, K> & { [P in K]-?: NonNullable<T[P]> };

  type Meta = Sent<Schemas["Meta"], "id">;
  type Problem = Schemas["Problem"];
  type Me = Schemas["Me"];
  type Named = Schemas["Object"];
  type Column = Schemas["Column"];
  type Columns = Schemas["Columns"];
  type Governed = Schemas["Governed"];
  type Sample = Schemas["Sample"];
  type Project = Sent<Schemas["Project"], "id">;
  type Condition = Schemas["Condition"];
  type Mask = Sent<Schemas["Mask"], "id" | "mask">;
  type Filter = Sent<Schemas["Filter"], "id">;
  type Override = Sent<Schemas["Override"], "id" | "expires">;
  type GeneralRule = Sent<Schemas["Rule"], "id">;
  type Purpose = Sent<Schemas["Purpose"], "id">;
  type Tag = Sent<Schemas["Tag"], "id">;
  type Release = Sent<Schemas["Release"], "id">;
  type Lineage = Schemas["Lineage"];
  type Link = Schemas["Link"];
  type Grant = Sent<Schemas["Grant"], "id" | "grantee" | "privilege" | "object">;
  type Request = Sent<Schemas["Request"], "id">;
  type Change = Schemas["DraftChange"];
  type Proposal = Sent<Schemas["Proposal"], "id" | "edits">;
  type Draft = Sent<Schemas["Draft"], "id" | "owner" | "saved">;
  type Difference = Schemas["Difference"];
  type Diff = Schemas["Diff"];
  type Report = Sent<Schemas["Report"], "impacts" | "gaps">;
  type Viewed = Omit<Schemas["Viewed"], "decision"> & { decision: Decision };
  type Bucket = Schemas["Bucket"];
  type Tally = Schemas["Tally"];
  type User = Sent<Schemas["User"], "id" | "tier">;
  type Key = Sent<Schemas["Key"], "id">;
  type Query = Schemas["Query"];
  type QueryDetails = Schemas["QueryDetails"];
  type Job = Schemas["Job"];
  type Replica = Schemas["Replica"];
  type State = Schemas["State"];
  type Page<T> = Omit<Schemas["PageRawMessage"], "items"> & { items: T[] };

  // The API passes audit events on as they were recorded, so it has no schema for them.
  interface Rule { column?: string; expression: string; rule?: string }
  interface Read { name: string; via?: string[]; columns?: string[]; masks?: Rule[]; filters?: Rule[]; overrides?: string[]; granted_by?: string[]; searched?: string[]; copied_from?: string[]; untraced?: boolean }
  interface Decision {
    event_id?: string; timestamp?: string; request_id: string; subject_id: string; actor_id?: string; client_ip?: string; groups?: string[] | null;
    purpose?: string; source_service?: string;
    allowed: boolean; reason: string; detail?: string; action: string; resource_id?: string; policy_revision?: string;
    sql?: string; prepared_sql?: string; rewritten_sql?: string; tables?: Read[]; client?: { source?: string };
  }
}

/** What an element can hold. A string is always text. */
type Content = Node | string | number | false | null | undefined | Content[];

/** A screen draws itself from the address. Its signal ends when it is left. */
type View = (params: URLSearchParams, left: AbortSignal) => Promise<Content>;

interface JSON {
  rawJSON?(text: string): unknown;
}
