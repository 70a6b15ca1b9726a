package policy

// Operation is input.action.operation.
type Operation string

// The operations of Trino's OPA plugin, under its names.
const (
	ExecuteQuery           Operation = "ExecuteQuery"
	ReadSystemInformation  Operation = "ReadSystemInformation"
	WriteSystemInformation Operation = "WriteSystemInformation"

	ImpersonateUser        Operation = "ImpersonateUser"
	ViewQueryOwnedBy       Operation = "ViewQueryOwnedBy"
	FilterViewQueryOwnedBy Operation = "FilterViewQueryOwnedBy"
	KillQueryOwnedBy       Operation = "KillQueryOwnedBy"

	SetSystemSessionProperty  Operation = "SetSystemSessionProperty"
	SetCatalogSessionProperty Operation = "SetCatalogSessionProperty"

	AccessCatalog  Operation = "AccessCatalog"
	CreateCatalog  Operation = "CreateCatalog"
	DropCatalog    Operation = "DropCatalog"
	FilterCatalogs Operation = "FilterCatalogs"
	ShowSchemas    Operation = "ShowSchemas"

	CreateSchema           Operation = "CreateSchema"
	DropSchema             Operation = "DropSchema"
	RenameSchema           Operation = "RenameSchema"
	SetSchemaAuthorization Operation = "SetSchemaAuthorization"
	ShowCreateSchema       Operation = "ShowCreateSchema"
	FilterSchemas          Operation = "FilterSchemas"
	ShowTables             Operation = "ShowTables"
	ShowFunctions          Operation = "ShowFunctions"

	SelectFromColumns               Operation = "SelectFromColumns"
	CreateViewWithSelectFromColumns Operation = "CreateViewWithSelectFromColumns"
	GetRowFilters                   Operation = "GetRowFilters"
	GetColumnMask                   Operation = "GetColumnMask"
	FilterTables                    Operation = "FilterTables"
	FilterColumns                   Operation = "FilterColumns"
	ShowColumns                     Operation = "ShowColumns"
	ShowCreateTable                 Operation = "ShowCreateTable"

	InsertIntoTable       Operation = "InsertIntoTable"
	UpdateTableColumns    Operation = "UpdateTableColumns"
	DeleteFromTable       Operation = "DeleteFromTable"
	TruncateTable         Operation = "TruncateTable"
	ExecuteTableProcedure Operation = "ExecuteTableProcedure"

	CreateTable           Operation = "CreateTable"
	DropTable             Operation = "DropTable"
	RenameTable           Operation = "RenameTable"
	SetTableProperties    Operation = "SetTableProperties"
	SetTableComment       Operation = "SetTableComment"
	SetTableAuthorization Operation = "SetTableAuthorization"
	AddColumn             Operation = "AddColumn"
	AlterColumn           Operation = "AlterColumn"
	DropColumn            Operation = "DropColumn"
	RenameColumn          Operation = "RenameColumn"
	SetColumnComment      Operation = "SetColumnComment"

	CreateView           Operation = "CreateView"
	DropView             Operation = "DropView"
	RenameView           Operation = "RenameView"
	SetViewComment       Operation = "SetViewComment"
	SetViewAuthorization Operation = "SetViewAuthorization"

	CreateMaterializedView        Operation = "CreateMaterializedView"
	DropMaterializedView          Operation = "DropMaterializedView"
	RenameMaterializedView        Operation = "RenameMaterializedView"
	RefreshMaterializedView       Operation = "RefreshMaterializedView"
	SetMaterializedViewProperties Operation = "SetMaterializedViewProperties"

	ExecuteFunction               Operation = "ExecuteFunction"
	CreateViewWithExecuteFunction Operation = "CreateViewWithExecuteFunction"
	ExecuteProcedure              Operation = "ExecuteProcedure"
	FilterFunctions               Operation = "FilterFunctions"
	CreateFunction                Operation = "CreateFunction"
	DropFunction                  Operation = "DropFunction"
	ShowCreateFunction            Operation = "ShowCreateFunction"
)

// The gateway's own operations, which only the built-in Rego is asked about.
// One without a resource is about the server.
const (
	ManageGrants     Operation = "ManageGrants"
	PassPrivilege    Operation = "PassPrivilege"
	ShowGrants       Operation = "ShowGrants"
	SetManagedAccess Operation = "SetManagedAccess"
	ManageRules      Operation = "ManageRules"
	ShowRules        Operation = "ShowRules"
	CreateRole       Operation = "CreateRole"
	ReadAudit        Operation = "ReadAudit"
	AdministerServer Operation = "AdministerServer"
)

// UsePurpose is the gateway's own too, and is asked of any Rego when a session names a purpose.
const UsePurpose Operation = "UsePurpose"
