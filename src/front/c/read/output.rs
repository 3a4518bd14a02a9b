//! Reads what the preprocessor prints: tokens with the lines that they came from, the files that
//! were included, and the macros that were defined.

use crate::base::error::Text;
use crate::front::c::lexer::lexemes;
use crate::front::c::places::{Macro, Places, PreprocessedToken, SourceFile};
use crate::front::lang::Span;
use std::collections::BTreeMap;
use std::sync::{Arc, OnceLock};

/// A line such as `# 12 "gemm.h" 1 3`, which says where the lines after it came from.
struct LineMarker {
    line: usize,
    name: String,
    begins_include: bool,
    is_system_header: bool,
}

/// `source` is the file that was preprocessed. The first line marker names it.
pub fn tokenize(output: String, source: &Arc<Text>) -> Places {
    let (mut files, mut macros) = (Vec::<SourceFile>::new(), BTreeMap::new());
    let (mut tokens, mut offset) = (Vec::new(), 0);
    let (mut file, mut line, mut begins_scop) = (0, 1, false);
    for text in output.split_inclusive('\n') {
        let directive = text.trim_start().strip_prefix('#');
        if let Some(marker) = directive.and_then(line_marker) {
            let included_at = marker.begins_include.then_some((file, line));
            file = files.iter().position(|known| known.name == marker.name).unwrap_or(files.len());
            line = marker.line;
            if file == files.len() {
                let is_system = marker.is_system_header || marker.name == "<built-in>";
                let (name, text) = (marker.name, OnceLock::new());
                files.push(SourceFile { name, text, is_system, included_at });
            }
        } else if let Some(directive) = directive {
            begins_scop |= directive.split_whitespace().eq(["pragma", "scop"]);
            macros.extend(definition(directive, file));
            line += 1;
        } else {
            for Span { start, end } in lexemes(text) {
                tokens.push(PreprocessedToken {
                    span: offset + start..offset + end,
                    file,
                    line,
                    begins_scop,
                });
                begins_scop = false;
            }
            line += 1;
        }
        offset += text.len();
    }
    let (name, text) = (source.name.clone(), OnceLock::from(source.clone()));
    files.splice(
        ..files.len().min(1),
        [SourceFile { name, text, is_system: false, included_at: None }],
    );
    Places { output, tokens, files, macros }
}

fn line_marker(directive: &str) -> Option<LineMarker> {
    let (number, rest) = directive.trim_start_matches("line").split_once('"')?;
    let (name, flags) = rest.rsplit_once('"')?;
    Some(LineMarker {
        line: number.trim().parse::<u32>().ok()? as usize,
        name: name.replace("\\\\", "\\").replace("\\\"", "\""),
        begins_include: flags.contains('1'),
        is_system_header: flags.contains('3'),
    })
}

/// Reads `define MAX(a,b) ((a) > (b) ? (a) : (b))`. Preprocessors print no space in the first part.
fn definition(directive: &str, file: usize) -> Option<(String, Macro)> {
    let rest = directive.strip_prefix("define ")?.trim_end();
    let (head, body) = rest.split_once(' ').unwrap_or((rest, ""));
    let (name, parameters) = match head.split_once('(') {
        None => (head, None),
        Some((name, ")")) => (name, Some(0)),
        Some((name, list)) => (name, Some(list.split(',').count())),
    };
    Some((name.into(), Macro { parameters, body: body.into(), file }))
}
