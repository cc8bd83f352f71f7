//! WASI for components that import it, as ordinary toolchains' do. It grants nothing.
//!
//! Each imported function is answered from its type: lists are empty, options absent, clocks at
//! zero, and whatever can fail does. What is printed goes to the log.

use wasmtime::component::types::{ComponentFunc, ComponentItem};
use wasmtime::component::{Component, Linker, Resource, ResourceType, Type, Val};
use wasmtime::{AsContextMut, Result, StoreContextMut, bail};

use crate::sandbox::Sandbox;

/// The most bytes that can be written, or asked for at random, at once.
const MAX_AT_ONCE: u64 = 4096;

/// Every WASI resource: a stream, a network, a thing to wait for.
struct Nothing;

type SandboxStore<'a> = StoreContextMut<'a, Sandbox>;

pub(crate) fn grant_nothing(linker: &mut Linker<Sandbox>, component: &Component) -> Result<()> {
    let engine = component.engine();
    for (interface, import) in component.component_type().imports(engine) {
        let (true, ComponentItem::ComponentInstance(items)) =
            (interface.starts_with("wasi:"), import.ty)
        else {
            continue;
        };
        let mut instance = linker.instance(interface)?;
        for (name, item) in items.exports(engine) {
            match item.ty {
                ComponentItem::Resource(_) => {
                    instance.resource(name, ResourceType::host::<Nothing>(), |_, _| Ok(()))?;
                }
                ComponentItem::ComponentFunc(_) => {
                    let function = name.to_owned();
                    instance.func_new(name, move |store, signature, given, results| {
                        answer(store, &function, &signature, given, results)
                    })?;
                }
                _ => {}
            }
        }
    }
    Ok(())
}

fn answer(
    mut store: SandboxStore,
    function: &str,
    signature: &ComponentFunc,
    given: &[Val],
    results: &mut [Val],
) -> Result<()> {
    store.data().check_time()?;
    given.iter().try_for_each(|argument| give_back(&mut store, argument))?;
    let succeeded = |value: Option<Val>| Some(Val::Result(Ok(value.map(Box::new))));
    let special = match (function.strip_prefix("[method]output-stream.").unwrap_or(function), given)
    {
        ("exit" | "exit-with-code", _) => bail!("it tried to exit"),
        ("subscribe-duration" | "subscribe-instant" | "poll", _) => bail!("it tried to sleep"),
        ("check-write", _) => succeeded(Some(Val::U64(MAX_AT_ONCE))),
        ("flush" | "blocking-flush", _) => succeeded(None),
        ("write" | "blocking-write-and-flush", [_, Val::List(bytes)]) => {
            let byte = |value: &Val| if let Val::U8(byte) = value { Some(*byte) } else { None };
            store.data_mut().print(bytes.iter().filter_map(byte));
            succeeded(None)
        }
        ("get-random-bytes" | "get-insecure-random-bytes", [Val::U64(count)]) => {
            // The same each time, so that a replay gives the same readings.
            let count = usize::try_from(MAX_AT_ONCE.min(*count))?;
            Some(Val::List((0..=u8::MAX).cycle().take(count).map(Val::U8).collect()))
        }
        _ => None,
    };
    if let Some((result, kind)) = results.first_mut().zip(signature.results().next()) {
        *result = special.map_or_else(|| nothing(&mut store, &kind), Ok)?;
    }
    Ok(())
}

/// A call must end holding no handle.
fn give_back(store: &mut SandboxStore, argument: &Val) -> Result<()> {
    match argument {
        Val::Resource(handle) => handle.resource_drop(store),
        _ => Ok(()),
    }
}

/// The emptiest value of a type.
fn nothing(store: &mut SandboxStore, kind: &Type) -> Result<Val> {
    let mut boxed =
        |kind: Option<Type>| kind.map(|kind| nothing(store, &kind).map(Box::new)).transpose();
    Ok(match kind {
        Type::Bool => Val::Bool(false),
        Type::U8 => Val::U8(0),
        Type::U16 => Val::U16(0),
        Type::U32 => Val::U32(0),
        Type::U64 => Val::U64(0),
        Type::S32 => Val::S32(0),
        Type::S64 => Val::S64(0),
        Type::String => Val::String(String::new()),
        Type::List(_) => Val::List(Vec::new()),
        Type::Option(_) => Val::Option(None),
        Type::Result(result) => Val::Result(Err(boxed(result.err())?)),
        Type::Enum(names) => {
            let refusal = names.names().find(|name| name.starts_with("access"));
            Val::Enum(refusal.or(names.names().next()).unwrap_or_default().into())
        }
        Type::Variant(variant) => match variant.cases().min_by_key(|case| case.ty.is_some()) {
            Some(case) => Val::Variant(case.name.into(), boxed(case.ty)?),
            None => bail!("it called a WASI function that cannot return"),
        },
        Type::Record(record) => Val::Record(
            record
                .fields()
                .map(|field| Ok((field.name.into(), nothing(store, &field.ty)?)))
                .collect::<Result<_>>()?,
        ),
        Type::Tuple(tuple) => {
            Val::Tuple(tuple.types().map(|kind| nothing(store, &kind)).collect::<Result<_>>()?)
        }
        Type::Own(_) => Val::Resource(
            Resource::<Nothing>::new_own(0).try_into_resource_any(store.as_context_mut())?,
        ),
        _ => bail!("it called a part of WASI that plugins do not have"),
    })
}
