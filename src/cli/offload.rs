//! `tcpa-gen offload`

use super::compile::{MapOptions, Source, parameter, summary};
use super::files::{self, Outputs};
use super::{note, say};
use crate::arch::Architecture;
use crate::c::Kernel;
use crate::error::{Error, Result, join};
use crate::flow::{Driver, Figures};
use crate::job::Cutting;
use crate::offload::{self, Target};
use crate::runtime::Sizes;
use std::path::{Component, Path, PathBuf};

#[derive(clap::Args)]
pub struct Arguments {
    /// The C file that has the kernel
    #[arg(value_name = "FILE.c")]
    file: PathBuf,
    #[command(flatten)]
    options: MapOptions,
    /// What the program will run on [default: bare-metal with -p, else simulation]
    #[arg(long, value_enum)]
    target: Option<Platform>,
    /// For bare metal: a parameter's value
    #[arg(short = 'p', long = "parameter", value_name = "NAME=VALUE", value_delimiter = ',', value_parser = parameter)]
    parameters: Vec<(String, i64)>,
    /// The folder to write to
    #[arg(short, long, value_name = "DIR")]
    output: PathBuf,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Platform {
    /// Any computer that has tcpa-gen on its PATH
    Simulation,
    /// A host beside the hardware, with the run-time library
    Library,
    /// A processor without a C library, beside an array with a memory port [default --arch: soc]
    BareMetal,
}

impl Arguments {
    pub fn run(self) -> Result<()> {
        let platform = self.platform()?;
        let architecture = self.architecture(platform)?;
        let mut source = Source::read(&self.file, &self.options.c)?;
        let mut parameters = self.parameters.clone();
        for (name, _) in source.take_scalars(&mut parameters) {
            note(format!("{name} is an input, which each call gives, so -p {name} has no effect"));
        }
        let Source::C(kernel) = &mut source else {
            let error = Error::bad_input(format!("{} is no C file", self.file.display()));
            return Err(error.remedy("give the .c file that has the kernel"));
        };
        let interface = kernel.interface()?;
        if platform == Platform::BareMetal {
            kernel.program.signature.bind(&parameters)?;
        }
        let driver = Driver {
            architecture: Some(architecture),
            sizes: Sizes { parameters, ..Sizes::default() },
            ..self.options.driver(&self.file)?
        };
        let mapped = driver.map_kernel(kernel, &mut Figures::default())?.program;
        let compiled = (platform == Platform::BareMetal)
            .then(|| driver.instantiate(&mapped, Cutting::Allowed, Figures::default()))
            .transpose()?;
        let target = match &compiled {
            Some(compiled) => Target::BareMetal(&compiled.job),
            None if platform == Platform::Library => Target::Library(&mapped),
            None => Target::Simulation(&mapped),
        };
        self.write(kernel, &interface, target)?;

        source.tell_notes();
        compiled.iter().for_each(|compiled| say(summary(compiled)));
        let (name, architecture) = (&interface.name, &mapped.architecture().name);
        say(format!("{name} runs on {architecture}; {}", self.advice(platform)));
        Ok(())
    }

    fn platform(&self) -> Result<Platform> {
        match (self.target, self.parameters.is_empty()) {
            (None, true) => Ok(Platform::Simulation),
            (None | Some(Platform::BareMetal), false) => Ok(Platform::BareMetal),
            (Some(platform), true) => Ok(platform),
            (Some(_), false) => Err(Error::bad_input("this target takes its sizes from each call")
                .remedy("leave out -p, or use --target bare-metal")),
        }
    }

    fn architecture(&self, platform: Platform) -> Result<Architecture> {
        if platform != Platform::BareMetal {
            return self.options.architecture.or_default();
        }
        let own = self.options.architecture.or("soc")?;
        if own.memory.is_none() {
            let message = format!("bare metal needs a memory port, and {} has none", own.name);
            let remedy = "use `soc`, add a section [memory], or use --target library";
            return Err(Error::bad_input(message).remedy(remedy));
        }
        Ok(own)
    }

    fn write(
        &self,
        kernel: &Kernel,
        interface: &crate::c::Interface,
        target: Target,
    ) -> Result<()> {
        let source = offload::Source {
            kernel,
            options: &self.options.c.for_reader(),
            bytes: &files::read(&self.file, files::MAX_BYTES)?,
            stem: self.file.file_stem().unwrap_or_default().as_encoded_bytes(),
        };
        let offloaded = offload::offload(&source, interface, target)?;
        let headers = interface.headers.iter().map(PathBuf::as_path);
        let mut outputs = self.options.architecture.outputs(headers.chain([&*self.file]));
        outputs.add(self.output.join(self.file.file_name().unwrap_or_default()), offloaded.source);
        self.add_neighbours(&mut outputs, &interface.headers, &offloaded.others)?;
        outputs.add_all(&self.output, offloaded.others);
        outputs.write()
    }

    /// `#include "x.h"` finds a header beside the file, so those move with it.
    fn add_neighbours(
        &self,
        outputs: &mut Outputs,
        headers: &[PathBuf],
        generated: &[(String, String)],
    ) -> Result<()> {
        let folder = self.file.parent().unwrap_or(Path::new(""));
        let mut added: Vec<PathBuf> = generated.iter().map(|own| own.0.clone().into()).collect();
        for header in headers.iter().filter(|own| own.is_file()) {
            let Ok(relative) = header.strip_prefix(folder) else { continue };
            let parts = relative.components().filter(|own| *own != Component::CurDir);
            let relative: PathBuf = parts.collect();
            let is_below = relative.components().all(|own| matches!(own, Component::Normal(_)));
            if is_below && !added.contains(&relative) {
                outputs.add(self.output.join(&relative), files::read(header, files::MAX_BYTES)?);
                added.push(relative);
            }
        }
        Ok(())
    }

    fn advice(&self, platform: Platform) -> String {
        let includes = self.options.c.for_reader().includes;
        let includes = join(includes.iter().map(|own| format!(" -I {}", own.display())), "");
        let more = match platform {
            Platform::Simulation => "your other files",
            Platform::Library => {
                "your other files, the functions of tcpa_platform.h and -ltcpa_gen"
            }
            Platform::BareMetal => {
                "your other files, the functions of tcpa_platform.h and tcpa_fault"
            }
        };
        format!("build it with `cc{includes} {}` and {more}", self.output.join("*.c").display())
    }
}
